#include "dataplane/linux/netlink.h"

#include <sys/socket.h>

#include <array>
#include <cerrno>

#include "os/descriptor.h"

namespace rwgate::dataplane::netlink {
namespace {

constexpr int kSocketBuffer = 8 << 20;

// Of one datagram. Returns an errno.
int receive(int socket, std::span<std::uint8_t> buffer, int flags, const Socket::Visit& visit) {
  sockaddr_nl sender{};
  socklen_t sender_size = sizeof sender;
  auto left = static_cast<int>(recvfrom(socket, buffer.data(), buffer.size(), flags,
                                        reinterpret_cast<sockaddr*>(&sender), &sender_size));
  if (left < 0) {
    return errno;
  }
  const bool is_from_kernel = sender.nl_pid == 0;
  for (const auto* message = reinterpret_cast<const nlmsghdr*>(buffer.data());
       is_from_kernel && mnl_nlmsg_ok(message, left); message = mnl_nlmsg_next(message, &left)) {
    visit(*message);
  }
  return 0;
}

int error_in(const nlmsghdr& message) {
  return -read<int>(payload_of(message)).value_or(0);
}

}  // namespace

std::optional<Octets> Attributes::find(std::uint16_t type) const {
  const std::uint8_t* const end = octets_.data() + octets_.size();
  const auto left = [&](const nlattr* attribute) {
    return static_cast<int>(end - reinterpret_cast<const std::uint8_t*>(attribute));
  };
  for (const auto* attribute = reinterpret_cast<const nlattr*>(octets_.data());
       mnl_attr_ok(attribute, left(attribute)); attribute = mnl_attr_next(attribute)) {
    if (mnl_attr_get_type(attribute) == type) {
      return Octets(static_cast<const std::uint8_t*>(mnl_attr_get_payload(attribute)),
                    mnl_attr_get_payload_len(attribute));
    }
  }
  return std::nullopt;
}

std::string_view Attributes::text(std::uint16_t type) const {
  const Octets octets = find(type).value_or(Octets{});
  const std::string_view all(reinterpret_cast<const char*>(octets.data()), octets.size());
  return all.substr(0, all.find('\0'));
}

Socket::Socket(int bus, std::initializer_list<int> groups)
    : socket_(mnl_socket_open2(bus, SOCK_CLOEXEC), mnl_socket_close), buffer_(1 << 16) {
  os::checked(socket_ ? mnl_socket_bind(socket_.get(), 0, MNL_SOCKET_AUTOPID) : -1,
              "cannot open a netlink socket");
  for (const int option : {SO_RCVBUFFORCE, SO_SNDBUFFORCE}) {
    setsockopt(descriptor(), SOL_SOCKET, option, &kSocketBuffer, sizeof kSocketBuffer);
  }
  // An older kernel lacks some groups, and so has nothing to say in them.
  for (int group : groups) {
    mnl_socket_setsockopt(socket_.get(), NETLINK_ADD_MEMBERSHIP, &group, sizeof group);
  }
}

int Socket::read_events(const Visit& visit) {
  constexpr int kMostAtOnce = 4096;
  int error = 0;
  for (int count = 0; count < kMostAtOnce && error == 0; ++count) {
    error = receive(descriptor(), buffer_, MSG_DONTWAIT, visit);
  }
  return error;
}

int Socket::dump(std::uint16_t type, std::size_t header_size, const Visit& visit) {
  alignas(nlmsghdr) std::array<char, 128> room{};
  nlmsghdr* const request = mnl_nlmsg_put_header(room.data());
  request->nlmsg_type = type;
  request->nlmsg_flags = NLM_F_REQUEST | NLM_F_DUMP;
  mnl_nlmsg_put_extra_header(request, header_size);
  if (mnl_socket_sendto(socket_.get(), request, request->nlmsg_len) < 0) {
    return errno;
  }
  std::optional<int> result;
  bool was_interrupted = false;
  while (!result) {
    const int error = receive(descriptor(), buffer_, 0, [&](const nlmsghdr& message) {
      was_interrupted |= (message.nlmsg_flags & NLM_F_DUMP_INTR) != 0;
      if (message.nlmsg_type == NLMSG_DONE || message.nlmsg_type == NLMSG_ERROR) {
        result = error_in(message);
      } else {
        visit(message);
      }
    });
    if (error != 0 && error != EINTR) {
      return error;
    }
  }
  return *result == 0 && was_interrupted ? EINTR : *result;
}

int Socket::execute(Octets messages, const Visit& visit) {
  int first = mnl_socket_sendto(socket_.get(), messages.data(), messages.size()) < 0 ? errno : 0;
  const auto note = [&](const nlmsghdr& message) {
    if (message.nlmsg_type == NLMSG_ERROR) {
      first = first == 0 ? error_in(message) : first;
    } else if (visit) {
      visit(message);
    }
  };
  for (int error = 0; error == 0 || error == ENOBUFS;) {
    error = read_events(note);
    if (first == 0 && error == ENOBUFS) {
      first = error;
    }
  }
  return first;
}

}  // namespace rwgate::dataplane::netlink
