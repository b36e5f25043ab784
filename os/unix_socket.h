// Stream sockets in the file system.
#pragma once

#include <string>

#include "os/descriptor.h"

namespace rwgate::os {

inline constexpr const char* kDefaultControlSocket = "/run/rwgate/control.sock";
inline constexpr std::size_t kLongestSocketPath = 107;

// Throws std::system_error.
Descriptor connect_to(const std::string& path);

// For the owner and the group only. It replaces the socket of a dead process, but nothing else.
class Listener {
 public:
  explicit Listener(std::string path);
  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;
  ~Listener();

  [[nodiscard]] int descriptor() const { return socket_.get(); }
  // A non-blocking connection, or an invalid descriptor.
  [[nodiscard]] Descriptor accept() const;

 private:
  std::string path_;
  Descriptor socket_;
};

}  // namespace rwgate::os
