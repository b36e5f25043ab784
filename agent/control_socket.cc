#include "agent/control_socket.h"

#include <sys/socket.h>

#include <array>
#include <cerrno>

namespace rwgate::agent {
namespace {

constexpr std::size_t kMaxClients = 64;
constexpr std::size_t kLongestLine = 65536;

}  // namespace

void ControlSocket::watch(std::vector<pollfd>& entries) const {
  // Further clients wait in the kernel's backlog.
  entries.push_back({clients_.size() < kMaxClients ? listener_.descriptor() : -1, POLLIN});
  for (const Client& client : clients_) {
    entries.push_back(
        {client.socket.get(), static_cast<short>(client.has_work() ? POLLOUT : POLLIN)});
  }
}

void ControlSocket::serve(std::span<const pollfd> entries, const Handler& handler) {
  auto client = clients_.begin();
  for (const pollfd& entry : entries.subspan(1)) {
    client =
        entry.revents == 0 || client->step(handler) ? std::next(client) : clients_.erase(client);
  }
  if (entries.front().revents != 0) {
    if (os::Descriptor socket = listener_.accept(); socket.get() >= 0) {
      clients_.push_back({std::move(socket)});
    }
  }
}

bool ControlSocket::Client::has_work() const {
  return !output.empty() || input.find('\n') != std::string::npos;
}

// One command at most, so that signalling gets its turn; and nothing is read while a reply waits.
bool ControlSocket::Client::step(const Handler& handler) {
  if (!has_work()) {
    std::array<char, 4096> buffer{};
    const ssize_t size = recv(socket.get(), buffer.data(), buffer.size(), 0);
    if (size <= 0) {
      return size < 0 && errno == EAGAIN;
    }
    input.append(buffer.data(), size);
    return input.size() <= kLongestLine;
  }
  if (output.empty()) {
    const std::size_t end = input.find('\n');
    output = handler(std::string_view(input).substr(0, end)) + '\n';
    input.erase(0, end + 1);
  }
  const ssize_t sent = send(socket.get(), output.data(), output.size(), MSG_NOSIGNAL);
  if (sent < 0) {
    return errno == EAGAIN;
  }
  output.erase(0, sent);
  return true;
}

}  // namespace rwgate::agent
