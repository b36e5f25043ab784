// Serves the control socket: a line in, a line out. It never blocks the control thread.
#pragma once

#include <poll.h>

#include <functional>
#include <list>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "os/unix_socket.h"

namespace rwgate::agent {

// Takes the reply to one line, at once or later. The client's next line waits for it.
using Respond = std::function<void(std::string reply)>;

class ControlSocket {
 public:
  using Handler = std::function<void(std::string_view line, const Respond& respond)>;

  explicit ControlSocket(std::string path) : listener_(std::move(path)) {}

  // Appends what to poll for. serve() takes the same entries back.
  void watch(std::vector<pollfd>& entries) const;
  void serve(std::span<const pollfd> entries, const Handler& handler);

 private:
  struct Client : std::enable_shared_from_this<Client> {
    os::Descriptor socket;
    std::string input;
    std::string output;
    bool awaits_reply = false;

    [[nodiscard]] short events() const;
    bool step(const Handler& handler);  // False once it is finished.
  };

  os::Listener listener_;
  std::list<std::shared_ptr<Client>> clients_;
};

}  // namespace rwgate::agent
