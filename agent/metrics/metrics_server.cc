#include "agent/metrics/metrics_server.h"

#include <microhttpd.h>

#include <string_view>

#include "os/descriptor.h"
#include "os/log.h"
#include "os/socket_address.h"

namespace rwgate::agent {
namespace {

constexpr unsigned kMostClients = 16;
constexpr unsigned kPatienceSeconds = 10;

MHD_Result respond(void* render, MHD_Connection* connection, const char* url, const char* method,
                   const char* /*version*/, const char* /*upload*/, std::size_t* /*upload_size*/,
                   void** /*state*/) try {
  const bool is_scrape = std::string_view(url) == "/metrics" &&
                         (std::string_view(method) == "GET" || std::string_view(method) == "HEAD");
  std::string body =
      is_scrape ? (*static_cast<MetricsServer::Render*>(render))() : "try GET /metrics\n";
  const std::unique_ptr<MHD_Response, void (*)(MHD_Response*)> response(
      MHD_create_response_from_buffer(body.size(), body.data(), MHD_RESPMEM_MUST_COPY),
      MHD_destroy_response);
  if (!response) {
    return MHD_NO;
  }
  MHD_add_response_header(response.get(), "Content-Type", "text/plain; version=0.0.4");
  return MHD_queue_response(connection, is_scrape ? MHD_HTTP_OK : MHD_HTTP_NOT_FOUND,
                            response.get());
} catch (const std::exception& error) {
  // It must not unwind through the library, and a scrape is not worth the daemon.
  log::warning("cannot serve metrics: {}", error.what());
  return MHD_NO;
}

}  // namespace

MetricsServer::MetricsServer(const net::TransportAddress& listen, Render render)
    : render_(std::move(render)), daemon_(nullptr, MHD_stop_daemon) {
  os::SocketAddress address(listen.address, listen.port);
  const bool is_ipv6 = listen.address.family == net::Family::kIpv6;
  daemon_.reset(MHD_start_daemon(MHD_USE_EPOLL | (is_ipv6 ? MHD_USE_IPv6 : 0), listen.port, nullptr,
                                 nullptr, respond, &render_, MHD_OPTION_SOCK_ADDR, address.get(),
                                 MHD_OPTION_CONNECTION_LIMIT, kMostClients,
                                 MHD_OPTION_CONNECTION_TIMEOUT, kPatienceSeconds, MHD_OPTION_END));
  os::checked(daemon_ ? 0 : -1, "cannot serve metrics on " + to_string(listen));
}

int MetricsServer::descriptor() const {
  return MHD_get_daemon_info(daemon_.get(), MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
}

// One run takes a connection one step, and its descriptor says nothing of the steps left.
void MetricsServer::serve() {
  constexpr int kMostSteps = 4;
  for (int step = 0; step < kMostSteps; ++step) {
    MHD_run(daemon_.get());
    MHD_UNSIGNED_LONG_LONG wait = 0;
    if (MHD_get_timeout(daemon_.get(), &wait) != MHD_YES || wait != 0) {
      return;
    }
  }
}

}  // namespace rwgate::agent
