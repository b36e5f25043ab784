#include "tools/ctl/client.h"

#include <sys/socket.h>

#include <array>
#include <stdexcept>

#include "os/unix_socket.h"

namespace rwgate::ctl {

namespace {

os::Descriptor connect_to_daemon(const std::string& path) try {
  return os::connect_to(path);
} catch (const std::system_error& error) {
  const bool is_forbidden = error.code() == std::errc::permission_denied;
  throw std::runtime_error(std::string(error.what()) +
                           (is_forbidden ? "; it takes root, or the socket's group"
                                         : "; is rwgated running, with this control_socket?"));
}

}  // namespace

Client::Client(const std::string& path) : socket_(connect_to_daemon(path)) {
  const timeval patience{.tv_sec = 120};
  setsockopt(socket_.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
}

Json Client::ask(const Json& request) {
  const std::string line = request.dump() + '\n';
  os::checked(static_cast<int>(send(socket_.get(), line.data(), line.size(), MSG_NOSIGNAL)),
              "cannot write to rwgated");
  std::string text;
  while (!text.ends_with('\n')) {
    std::array<char, 65536> buffer;
    const ssize_t size = recv(socket_.get(), buffer.data(), buffer.size(), 0);
    if (size <= 0) {
      throw std::runtime_error("rwgated did not reply");
    }
    text.append(buffer.data(), size);
  }
  Json reply = Json::parse(text);
  if (reply.contains("error")) {
    throw std::runtime_error(reply["error"].get<std::string>());
  }
  return reply;
}

}  // namespace rwgate::ctl
