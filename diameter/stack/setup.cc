#include "diameter/stack/setup.h"

#include <fmt/core.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdarg>
#include <cstring>
#include <thread>

#include "diameter/stack/capabilities.h"
#include "diameter/stack/tls.h"
#include "net/text.h"
#include "os/descriptor.h"
#include "os/log.h"
#include "os/socket_address.h"

namespace rwgate::diameter::fd {
namespace {

// Its messages are for its developers, and what an operator needs comes through the hooks. Only the
// reason why TLS failed is to be had nowhere else.
void write_to_log(int level, const char* format, va_list arguments) {
  const Uncancellable guard;
  std::array<char, 512> buffer{};
  std::vsnprintf(buffer.data(), buffer.size(), format, arguments);
  const std::string_view line(buffer.data());
  const bool explains_tls =
      level >= FD_LOG_ERROR && (line.find("TLS") != std::string_view::npos ||
                                line.find("certificate") != std::string_view::npos);
  log::at(explains_tls ? log::Level::kWarning : log::Level::kDebug, "freeDiameter: {}", line);
}

bool uses(const NodeSettings& settings, Transport transport) {
  const auto has_it = [&](const std::optional<Endpoint>& end) {
    return end && end->transport == transport;
  };
  return has_it(settings.listen) ||
         std::ranges::any_of(settings.peers, has_it, &PeerSettings::endpoint);
}

void require_sctp() {
  if (os::Descriptor(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, IPPROTO_SCTP)).get() < 0) {
    throw std::runtime_error(
        "this kernel has no SCTP, which is Diameter's default transport; load it with "
        "'modprobe sctp', or set 'transport: tcp' if the peer takes TCP");
  }
}

// Some settings can only be made through a file. Identities were checked to be plain host names.
void load_configuration(const NodeSettings& settings) {
  const std::uint16_t port = settings.listen ? settings.listen->port : 0;
  const bool listens_for_tls = settings.listen && settings.listen->tls;
  const std::optional<TlsFiles> tls(settings.tls);
  // More streams would reorder a session's messages.
  const std::string text = fmt::format(
      "Identity = \"{}\"; Realm = \"{}\"; Port = {}; SecPort = {}; TcTimer = {}; TwTimer = {};"
      "NoRelay; AppServThreads = 1; SCTP_streams = 1; {}\n",
      settings.origin.host, settings.origin.realm, listens_for_tls ? 0 : port,
      listens_for_tls ? port : 0, settings.reconnect.count(), settings.watchdog.count(),
      tls ? tls->directives() : "");
  const os::Descriptor file(os::checked(memfd_create("diameter", MFD_CLOEXEC), "memfd_create"));
  os::checked(static_cast<int>(write(file.get(), text.data(), text.size())), "write");
  static const std::string path = fmt::format("/proc/self/fd/{}", file.get());  // It keeps this.
  require(fd_core_parseconf(path.c_str()),
          tls ? "diameter.tls: the certificate must be valid, come from the ca, fit the key and "
                "name our identity"
              : "freeDiameter refused its configuration");
}

// Not through the file: there loopback addresses are dropped or fail to parse.
void add_addresses(fd_list& list, const std::vector<net::Address>& addresses) {
  for (const net::Address& address : addresses) {
    os::SocketAddress end(address, 0);
    require(fd_ep_add_merge(&list, end.get(), end.size(), EP_FL_CONF | EP_ACCEPTALL),
            "cannot add a Diameter address");
  }
}

void add_peer(std::string identity, const Endpoint& endpoint) {
  peer_info info{};
  info.pi_diamid = identity.data();
  info.pi_diamidlen = identity.size();
  info.config.pic_flags.pro4 = endpoint.transport == Transport::kTcp ? PI_P4_TCP : PI_P4_SCTP;
  info.config.pic_flags.sec = endpoint.tls ? PI_SEC_DEFAULT : PI_SEC_NONE;
  info.config.pic_flags.persist = PI_PRST_ALWAYS;
  info.config.pic_port = endpoint.port;
  fd_list_init(&info.pi_endpoints, nullptr);
  add_addresses(info.pi_endpoints, endpoint.addresses);
  require(fd_peer_add(&info, "configuration", nullptr, nullptr),
          fmt::format("cannot add peer {}", identity));
  // A peer whose thread first runs after the stack has started waits up to 4 s to connect.
  peer_hdr* peer = nullptr;
  require(fd_peer_getbyid(identity.data(), identity.size(), 1, &peer), "cannot find a peer");
  while (fd_peer_get_state(peer) == STATE_NEW) {
    std::this_thread::yield();
  }
}

}  // namespace

void configure(const NodeSettings& settings) {
  if (uses(settings, Transport::kSctp)) {
    require_sctp();
  }
  fd_log_handler_register(write_to_log);
  fd_g_debug_lvl = log::enabled(log::Level::kDebug) ? FD_LOG_NOTICE : FD_LOG_ERROR;
  require(fd_core_initialize(), "cannot initialise freeDiameter");
  fd_g_config->cnf_flags.no_sctp = !uses(settings, Transport::kSctp);
  fd_g_config->cnf_flags.no_tcp = !uses(settings, Transport::kTcp);
  fd_g_config->cnf_orstateid = settings.origin.state_id;
  load_configuration(settings);
  advertise_applications();
  make_host_address_optional();

  // It insists on a local address even when it does not listen; correct_capabilities() replaces it.
  const std::vector loopback{*net::Address::parse("127.0.0.1")};
  add_addresses(fd_g_config->cnf_endpoints,
                settings.listen ? settings.listen->addresses : loopback);
  // Those that connect to us too: so their objects are never freed or expired, and every other
  // caller is a stranger, whom freeDiameter refuses.
  for (const PeerSettings& peer : settings.peers) {
    add_peer(peer.identity, peer.endpoint ? *peer.endpoint : Endpoint{.tls = settings.listen->tls});
  }
}

void send_without_delay(peer_hdr* peer) {
  // The descriptor is to be had only from this text, such as "TCP,soc#3".
  std::array<char, 64> text{};
  fd_peer_cnx_proto_info(peer, text.data(), text.size());
  const std::string_view info(text.data());
  const auto descriptor = net::parse_decimal(info.substr(info.find('#') + 1), INT_MAX);
  if (descriptor && info.starts_with("TCP")) {
    const int on = 1;
    setsockopt(static_cast<int>(*descriptor), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  }
}

}  // namespace rwgate::diameter::fd
