// Serves the control socket: a line in, a line out. It never blocks the control thread.
#pragma once

#include <poll.h>

#include <functional>
#include <list>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "os/unix_socket.h"

namespace rwgate::agent {

class ControlSocket {
 public:
  using Handler = std::function<std::string(std::string_view line)>;

  explicit ControlSocket(std::string path) : listener_(std::move(path)) {}

  // Appends what to poll for. serve() takes the same entries back.
  void watch(std::vector<pollfd>& entries) const;
  void serve(std::span<const pollfd> entries, const Handler& handler);

 private:
  struct Client {
    os::Descriptor socket;
    std::string input;
    std::string output;

    [[nodiscard]] bool has_work() const;
    bool step(const Handler& handler);  // False once it is finished.
  };

  os::Listener listener_;
  std::list<Client> clients_;
};

}  // namespace rwgate::agent
