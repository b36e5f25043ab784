#include "os/unix_socket.h"

#include <fmt/core.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <filesystem>
#include <system_error>

namespace rwgate::os {
namespace {

class UnixAddress {
 public:
  explicit UnixAddress(const std::string& path) {
    if (path.size() > kLongestSocketPath) {
      throw std::system_error(ENAMETOOLONG, std::generic_category(), path);
    }
    path.copy(address_.sun_path, path.size());
  }

  [[nodiscard]] const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&address_); }

 private:
  sockaddr_un address_{AF_UNIX};
};

Descriptor stream_socket(int flags) {
  return Descriptor(checked(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | flags, 0), "socket"));
}

void remove_if_abandoned(const std::string& path) {
  if (!std::filesystem::exists(path)) {
    return;
  }
  if (!std::filesystem::is_socket(path)) {
    throw std::runtime_error(fmt::format("{} exists and is not a socket", path));
  }
  const Descriptor probe = stream_socket(SOCK_NONBLOCK);
  if (connect(probe.get(), UnixAddress(path).get(), sizeof(sockaddr_un)) == 0 ||
      errno != ECONNREFUSED) {
    throw std::runtime_error(fmt::format(
        "another process is listening on {}; give each instance its own control_socket", path));
  }
  unlink(path.c_str());
}

}  // namespace

Descriptor connect_to(const std::string& path) {
  Descriptor socket = stream_socket(0);
  const std::string what = fmt::format("cannot connect to {}", path);
  checked(connect(socket.get(), UnixAddress(path).get(), sizeof(sockaddr_un)), what);
  return socket;
}

Listener::Listener(std::string path)
    : path_(std::move(path)), socket_(stream_socket(SOCK_NONBLOCK)) {
  const std::string what = fmt::format("cannot listen on {}", path_);
  std::error_code ignored;  // If the folder is still missing, bind() says so.
  std::filesystem::create_directories(std::filesystem::path(path_).parent_path(), ignored);
  remove_if_abandoned(path_);
  checked(bind(socket_.get(), UnixAddress(path_).get(), sizeof(sockaddr_un)), what);
  // Nobody can connect before listen(), so there is no moment with wider access.
  checked(chmod(path_.c_str(), S_IRUSR | S_IWUSR | S_IRGRP | S_IWGRP), what);
  checked(listen(socket_.get(), SOMAXCONN), what);
}

Listener::~Listener() {
  unlink(path_.c_str());
}

Descriptor Listener::accept() const {
  return Descriptor(accept4(socket_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
}

}  // namespace rwgate::os
