// libmnl's socket and attributes, with owners and bounds.
#pragma once

#include <libmnl/libmnl.h>

#include <cstdint>
#include <cstring>
#include <functional>
#include <initializer_list>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

namespace rwgate::dataplane::netlink {

using Octets = std::span<const std::uint8_t>;

// Empty if there are too few octets.
template <typename T>
std::optional<T> read(Octets octets) {
  T value;
  if (octets.size() < sizeof value) {
    return std::nullopt;
  }
  std::memcpy(&value, octets.data(), sizeof value);
  return value;
}

inline Octets payload_of(const nlmsghdr& message) {
  return {static_cast<const std::uint8_t*>(mnl_nlmsg_get_payload(&message)),
          mnl_nlmsg_get_payload_len(&message)};
}

class Attributes {
 public:
  explicit Attributes(Octets octets) : octets_(octets) {}

  [[nodiscard]] std::optional<Octets> find(std::uint16_t type) const;
  [[nodiscard]] std::string_view text(std::uint16_t type) const;
  [[nodiscard]] Attributes nested(std::uint16_t type) const {
    return Attributes(find(type).value_or(Octets{}));
  }
  template <typename T>
  [[nodiscard]] std::optional<T> get(std::uint16_t type) const {
    return read<T>(find(type).value_or(Octets{}));
  }

 private:
  Octets octets_;
};

// Calls return zero or an errno.
class Socket {
 public:
  using Visit = std::function<void(const nlmsghdr&)>;

  // Throws std::system_error.
  explicit Socket(int bus, std::initializer_list<int> groups = {});

  [[nodiscard]] int descriptor() const { return mnl_socket_get_fd(socket_.get()); }
  [[nodiscard]] std::uint32_t port_id() const { return mnl_socket_get_portid(socket_.get()); }

  // What has arrived, or some of it; never waits. ENOBUFS says that messages were lost.
  int read_events(const Visit& visit);

  // EINTR says that things changed meanwhile, and some may be missing.
  int dump(std::uint16_t type, std::size_t header_size, const Visit& visit);

  // The kernel carries messages out before the call returns. This is the first error of theirs.
  // `visit` gets their other replies.
  int execute(Octets messages, const Visit& visit = {});

 private:
  std::unique_ptr<mnl_socket, int (*)(mnl_socket*)> socket_;
  std::vector<std::uint8_t> buffer_;
};

}  // namespace rwgate::dataplane::netlink
