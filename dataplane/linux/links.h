// Linux's network devices, and which of them stand on our ports.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "dataplane/linux/netlink.h"
#include "dataplane/routing/target.h"

namespace rwgate::dataplane {

struct TwinName {
  std::string name;
  net::Direction ingress;
  PortIndex port;
};

class Links {
 public:
  // Takes an RTM_NEWLINK.
  void add(const nlmsghdr& message);

  // `names`, and the devices that carry their frames: VLANs and the like on them, and bridges or
  // bonds that they belong to.
  [[nodiscard]] std::set<std::string> with_dependents(std::set<std::string> names) const;

  // Of those among `names` that exist.
  [[nodiscard]] std::set<int> indexes_of(const std::set<std::string>& names) const;

  // The twins and the VLAN devices on them, if they are up. By index.
  [[nodiscard]] std::map<int, Interface> interfaces_on(const std::vector<TwinName>& twins) const;

 private:
  struct Link {
    std::string name;
    int parent = 0;
    int master = 0;
    bool is_up = false;
    net::MacAddress mac{};
    std::uint32_t mtu = 0;
    std::uint16_t vlan = 0;
    std::uint16_t tag_type = 0;
  };

  [[nodiscard]] std::optional<Interface> interface_of(int index,
                                                      const std::vector<TwinName>& twins) const;

  std::map<int, Link> links_;
};

}  // namespace rwgate::dataplane
