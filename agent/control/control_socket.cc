#include "agent/control/control_socket.h"

#include <sys/socket.h>

#include <array>
#include <cerrno>

namespace rwgate::agent {
namespace {

constexpr std::size_t kMaxClients = 512;
constexpr std::size_t kLongestLine = 65536;

}  // namespace

void ControlSocket::watch(std::vector<pollfd>& entries) const {
  // Further clients wait in the kernel's backlog.
  entries.push_back({clients_.size() < kMaxClients ? listener_.descriptor() : -1, POLLIN});
  for (const auto& client : clients_) {
    entries.push_back({client->socket.get(), client->events()});
  }
}

void ControlSocket::serve(std::span<const pollfd> entries, const Handler& handler) {
  auto client = clients_.begin();
  for (const pollfd& entry : entries.subspan(1)) {
    client =
        entry.revents == 0 || (*client)->step(handler) ? std::next(client) : clients_.erase(client);
  }
  if (entries.front().revents != 0) {
    if (os::Descriptor socket = listener_.accept(); socket.get() >= 0) {
      clients_.emplace_back(std::make_shared<Client>())->socket = std::move(socket);
    }
  }
}

short ControlSocket::Client::events() const {
  if (awaits_reply) {
    return 0;
  }
  return !output.empty() || input.find('\n') != std::string::npos ? POLLOUT : POLLIN;
}

// One small step, so that signalling gets its turn; and nothing is read while a reply waits.
bool ControlSocket::Client::step(const Handler& handler) {
  if (awaits_reply) {
    return false;  // With no events asked for, it can only have hung up.
  }
  if (events() == POLLIN) {
    std::array<char, 4096> buffer{};
    const ssize_t size = recv(socket.get(), buffer.data(), buffer.size(), 0);
    if (size <= 0) {
      return size < 0 && errno == EAGAIN;
    }
    input.append(buffer.data(), size);
    return input.size() <= kLongestLine;
  }
  if (output.empty()) {
    const std::string line = input.substr(0, input.find('\n'));
    input.erase(0, line.size() + 1);
    awaits_reply = true;
    handler(line, [weak = weak_from_this()](std::string reply) {
      if (const auto self = weak.lock()) {
        self->output = std::move(reply) + '\n';
        self->awaits_reply = false;
      }
    });
    return true;
  }
  const ssize_t sent = send(socket.get(), output.data(), output.size(), MSG_NOSIGNAL);
  if (sent < 0) {
    return errno == EAGAIN;
  }
  output.erase(0, sent);
  return true;
}

}  // namespace rwgate::agent
