// A port's TAP device. It outlives the daemon, and so do the addresses and routes on it.
#pragma once

#include <cstdint>
#include <string>

#include "dataplane/settings.h"
#include "os/descriptor.h"

namespace rwgate::dataplane {

class Twin {
 public:
  // A new one is brought up with the port's MTU. One that exists keeps all but its MAC address.
  Twin(const std::string& name, const net::MacAddress& mac, std::uint32_t mtu);

  // If it exists.
  static void remove(const std::string& name);

  [[nodiscard]] int descriptor() const { return tap_.get(); }
  void set_carrier(bool is_on);

 private:
  os::Descriptor tap_;
  bool has_carrier_ = true;
};

}  // namespace rwgate::dataplane
