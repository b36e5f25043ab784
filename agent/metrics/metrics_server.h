// Serves /metrics over HTTP with libmicrohttpd, inside the control loop and without blocking it.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "net/address.h"

struct MHD_Daemon;

namespace rwgate::agent {

class MetricsServer {
 public:
  using Render = std::function<std::string()>;

  MetricsServer(const net::TransportAddress& listen, Render render);

  // Call serve() when this is readable, and also a few times a second.
  [[nodiscard]] int descriptor() const;
  void serve();

 private:
  Render render_;
  std::unique_ptr<MHD_Daemon, void (*)(MHD_Daemon*)> daemon_;
};

}  // namespace rwgate::agent
