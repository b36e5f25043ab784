#include "tools/ctl/client.h"

#include <sys/socket.h>

#include <array>
#include <stdexcept>

#include "net/text.h"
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

// Empty if some text in it is not UTF-8.
std::optional<std::string> serialised(const Json& value) try {
  return value.dump();
} catch (const Json::type_error&) {
  return std::nullopt;
}

}  // namespace

void add_name_if_given(Json& request, const char* key, const std::optional<std::string>& name) {
  if (name) {
    request[key] = serialised(*name) ? *name : net::printable(*name);
  }
}

Client::Client(const std::string& path) : socket_(connect_to_daemon(path)) {
  const timeval patience{.tv_sec = 120};
  setsockopt(socket_.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
}

Json Client::ask(const Json& request) {
  const auto json = serialised(request);
  if (!json) {
    throw std::runtime_error("an argument is not valid UTF-8");
  }
  const std::string line = *json + '\n';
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
