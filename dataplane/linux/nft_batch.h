// One nftables transaction on one table name, built with libnftnl. Every rule in it drops.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <span>
#include <string>
#include <variant>
#include <vector>

#include "dataplane/linux/netlink.h"

namespace rwgate::dataplane::nft {

// A rule's steps. They all use the same register.
struct LoadMeta {
  std::uint32_t key;
};
struct LoadHeader {
  std::uint32_t base;
  std::uint32_t offset;
  std::uint32_t size;
};
struct Compare {
  std::uint32_t operation;
  std::string octets;
};
struct IsIn {
  std::string set;
};
using Step = std::variant<LoadMeta, LoadHeader, Compare, IsIn>;

// The numbers by which the nft tool prints a set's keys.
enum class KeyType : std::uint32_t { kIpv4Address = 7, kIpv6Address = 8, kInterfaceName = 41 };

class Batch {
 public:
  explicit Batch(std::string table);

  // Whether it exists or not.
  void delete_table(std::uint16_t family);
  // What follows goes into this table.
  void add_table(std::uint16_t family);
  void add_set(const std::string& name, KeyType type, std::span<const std::string> keys);
  // What follows goes into this chain. Only a netdev chain has a device.
  void add_chain(const std::string& name, std::uint32_t hook, const std::string& device = "");
  void add_drop(std::initializer_list<Step> steps);

  // Returns an errno.
  int commit(netlink::Socket& socket);

 private:
  template <typename Fill>
  void add_message(std::uint16_t type, std::uint16_t flags, Fill fill);
  void add_table_message(std::uint16_t type);

  std::string table_;
  std::uint16_t family_ = 0;
  std::string chain_;
  std::uint32_t sequence_ = 0;
  std::vector<std::uint8_t> messages_;
};

// Returns an errno, which is ENOENT if there is none.
int find_table(netlink::Socket& socket, std::uint16_t family, const std::string& name);

}  // namespace rwgate::dataplane::nft
