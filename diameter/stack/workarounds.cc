#include "diameter/stack/workarounds.h"

#include <sys/uio.h>

#include <cstdlib>

#include "diameter/stack/capabilities.h"
#include "diameter/stack/redirect.h"
#include "diameter/stack/screen.h"
#include "os/log.h"

// tests/e2e/test_peers.py and test_link.py try each of these.
namespace rwgate::diameter::fd {
namespace {

using namespace std::chrono_literals;

const NodeSettings* node_settings = nullptr;
std::deque<Peer>* all_peers = nullptr;

// On the thread of a configured peer's state machine. Elsewhere null.
thread_local Peer* this_peer = nullptr;

template <typename Predicate>
std::shared_ptr<Connection> find_connection(Predicate matches) {
  for (const Peer& peer : *all_peers) {
    if (auto connection = peer.connection(); connection && matches(*connection)) {
      return connection;
    }
  }
  return nullptr;
}

// Its timers wait on the wall clock: a step back stalls the watchdog and dialling, and a step
// forward fires them. Certificates are checked with time(), which stays.

int read_steady_clock(clockid_t clock, timespec* time) {
  return clock_gettime(clock == CLOCK_REALTIME ? CLOCK_MONOTONIC : clock, time);
}

int wait_on_steady_clock(pthread_cond_t* condition, pthread_mutex_t* mutex, const timespec* until) {
  return pthread_cond_clockwait(condition, mutex, CLOCK_MONOTONIC, until);
}

// A peer's events pass through our Peer first, because:
//  - its parser aborts or stops the stack on some malformed messages, and answers faults by itself,
//    without the AVPs that an application's answer needs;
//  - all peers share its routing queues, so one that reads slowly stalls the others;
//  - a peer never leaves SUSPECT, where its requests are dispatched and their answers dropped;
//  - a DWR that a DPR overtook counts against the next connection;
//  - it waits 300 s to dial after a CEA with 3004, and 10 or 200 times Tc after some DPRs;
//  - it refuses a peer that is back after a crash, until the watchdog ends the old connection;
//  - it frees the object of a peer that called us, at a time that we cannot know. Ours all stay,
//    and only their own threads touch them.

// A state machine sets its timer before all else.
void learn_whose_thread(peer_hdr* machine, int add_jitter, int seconds) {
  if (this_peer == nullptr) {
    if (const auto index = node_settings->find_peer(machine->info.pi_diamid)) {
      this_peer = &(*all_peers)[*index];
      this_peer->attach(machine);
    }
  }
  fd_psm_next_timeout(machine, add_jitter, seconds);
}

int next_event(fifo* events, timespec* deadline, int on_timeout, int* code, std::size_t* size,
               void** data) {
  if (this_peer == nullptr) {
    return fd_event_timedget(events, deadline, on_timeout, code, size, data);
  }
  const Uncancellable guard;
  const PeerEvent event = this_peer->next_event(events, *deadline);
  *code = event.code;
  *size = event.size;
  *data = event.data;
  return 0;
}

// It drops answers in REOPEN too. Our Watchdog has that state, and lets them out.
int open_at_once(peer_hdr* machine) {
  return fd_psm_change_state(machine, STATE_OPEN);
}

void destroy_transport(cnxctx* transport) {
  if (this_peer != nullptr) {
    const Uncancellable guard;
    this_peer->before_destroying(transport);
  }
  fd_cnx_destroy(transport);
}

// A transport takes one writer at a time, so its DWAs, DPRs and DPAs join our queue.
int send_in_turn(cnxctx* transport, unsigned char* octets, std::size_t size) {
  if (auto open = find_connection([&](const Connection& each) { return each.uses(transport); })) {
    return open->send({reinterpret_cast<const char*>(octets), size}) ? 0 : ENOTCONN;
  }
  return fd_cnx_send(transport, octets, size);
}

// It hangs up on a peer that reads nothing for a second, and the answers to what was applied are
// lost. We leave that to the watchdog. Each try waits for the socket's own timeout.
ssize_t write_patiently(int socket, const iovec* parts, int count) {
  ssize_t written = writev(socket, parts, count);
  while (written < 0 && (errno == EAGAIN || errno == EINTR) && Connection::is_patient_writer()) {
    written = writev(socket, parts, count);
  }
  return written;
}

// A new transport's events go to a queue of its own, until its peer adopts it. A CEA that arrives
// at that moment can land in the old queue, and is never read.

std::mutex adoption;
thread_local cnxctx* last_asked = nullptr;

int adopt_transport(cnxctx* transport, fifo* events) {
  if (this_peer != nullptr) {
    this_peer->on_transport(transport);
  }
  const Uncancellable guard;
  const std::lock_guard lock(adoption);
  return fd_cnx_recv_setaltfifo(transport, events);
}

// A receiving thread asks this before it posts a message.
fifo* note_transport(cnxctx* transport) {
  last_asked = transport;
  return fd_cnx_target_queue(transport);
}

int post_before_open(std::size_t size, void* data) {
  constexpr int kMostBeforeOpen = 64;
  std::unique_lock lock(adoption);
  fifo* const events = fd_cnx_target_queue(last_asked);
  const int error = fd_event_send(events, PeerEvent::kMessage, size, data);
  lock.unlock();
  if (fd_fifo_length(events) > kMostBeforeOpen) {
    std::this_thread::sleep_for(100ms);
  }
  return error;
}

// It reads whatever a peer sends, into a queue without a limit.
int post_and_hold_back(fifo* events, int code, std::size_t size, void* data) {
  if (code != PeerEvent::kMessage || last_asked == nullptr) {
    return fd_event_send(events, code, size, data);
  }
  const Uncancellable guard;
  thread_local std::shared_ptr<Connection> connection;  // A thread receives for only one.
  if (!connection) {
    connection = find_connection([&](const Connection& each) { return each.feeds(events); });
  }
  if (!connection) {
    return post_before_open(size, data);
  }
  if (connection->is_closed()) {
    std::free(data);
    return 0;
  }
  const int error = fd_event_send(events, code, size, data);
  connection->wait_for_room(size);
  return error;
}

// When it refuses a CER, or the caller has gone already, it ends the peer's state machine, and
// never dials that peer again.
int answer_caller(peer_hdr* machine) {
  const int error = fd_p_ce_process_receiver(machine);
  if (this_peer == nullptr || (error == 0 && fd_peer_get_state(machine) == STATE_OPEN)) {
    return error;
  }
  const Uncancellable guard;
  this_peer->reset();
  return 0;
}

// When a connection ends, it also hangs up on the next one, if that has come already.
void clear_events(peer_hdr* machine) {
  if (this_peer == nullptr) {
    return fd_psm_events_free(machine);
  }
  const Uncancellable guard;
  this_peer->clear_events();
}

// See capabilities.h for these two.

int vet_and_admit(msg** cer, cnxctx** transport) {
  {
    const Uncancellable guard;
    vet_caller(*cer, *transport, *node_settings);
  }
  return fd_peer_handle_newCER(cer, transport);
}

int has_common_application(fd_list* /*ours*/, fd_list* /*theirs*/, int* found) {
  const bool has_one =
      this_peer != nullptr &&
      !offered_by(this_peer->machine(), this_peer->settings().applications).empty();
  *found = has_one ? 1 : 0;
  return 0;
}

Header base_header_of(msg* message) {
  const msg_hdr& header = header_of(message);
  return {static_cast<Command>(header.msg_code), header.msg_flags, header.msg_appl};
}

// A caller's first message is parsed before it is known to be a CER.
void empty_unless_link_message(msg* message) {
  if (!is_link_message(base_header_of(message))) {
    while (::avp* const item = browse(message, MSG_BRW_FIRST_CHILD)) {
      fd_msg_free(item);
    }
  }
}

void on_sending(msg* message) {
  if (base_header_of(message).command != Command::kCapabilitiesExchange) {
    return;
  }
  if (this_peer != nullptr) {
    correct_capabilities(message, this_peer->settings().applications, &this_peer->machine());
  } else {
    correct_capabilities(message, node_settings->peers.front().applications, nullptr);
  }
}

std::string describe(msg* message) {
  unsigned char* buffer = nullptr;
  std::size_t size = 0;
  if (message == nullptr || fd_msg_bufferize(message, &buffer, &size) != 0) {
    return "";
  }
  const std::unique_ptr<unsigned char, decltype(&std::free)> owner(buffer, std::free);
  const Message seen(std::string(reinterpret_cast<const char*>(buffer), size));
  return fmt::format("; Origin-Host {}{}", seen.avps().text(avp::kOriginHost).value_or("missing"),
                     seen.result().code == 0 ? "" : fmt::format(", result {}", seen.result().code));
}

void log_failure(msg* message, const peer_hdr* peer, std::string_view reason) {
  if (peer == nullptr) {
    log::warning("refused a connection: {}{}", reason, describe(message));
  } else {
    log::warning("no connection to {}: {}{}", peer->info.pi_diamid, reason, describe(message));
  }
}

void log_discard(const peer_hdr* peer, const void* reason) {
  log::warning("discarded a Diameter message{}{}: {}", peer == nullptr ? "" : " of ",
               peer == nullptr ? "" : peer->info.pi_diamid, static_cast<const char*>(reason));
}

void on_hook(fd_hook_type type, msg* message, peer_hdr* peer, void* other,
             fd_hook_permsgdata* /*data*/, void* /*context*/) {
  const Uncancellable guard;
  switch (type) {
    case HOOK_DATA_RECEIVED: {
      const auto& received = *static_cast<fd_cnx_rcvdata*>(other);
      return screen({reinterpret_cast<char*>(received.buffer), received.length});
    }
    case HOOK_MESSAGE_RECEIVED:
      return empty_unless_link_message(message);
    case HOOK_MESSAGE_SENDING:
      return on_sending(message);
    case HOOK_PEER_CONNECT_FAILED:
      return log_failure(message, peer, static_cast<const char*>(other));
    case HOOK_MESSAGE_PARSING_ERROR:
      return log_discard(peer, message == nullptr ? "its length is wrong" : other);
    case HOOK_MESSAGE_DROPPED:
      return log_discard(peer, other);
    default:
      return;
  }
}

}  // namespace

// Later versions keep the library's name, but lay out its configuration differently.
void require_known_version(std::string_view version) {
  if (version.substr(0, version.find_first_not_of("0123456789.")) != "1.2.1") {
    throw std::runtime_error(fmt::format(
        "freeDiameter is version {}, and rwgate needs 1.2.1; install Debian 12's libfdcore6",
        version));
  }
}

void replace_faulty_parts(const NodeSettings& settings, std::deque<Peer>& peers) {
  require_known_version(fd_core_version);
  node_settings = &settings;
  all_peers = &peers;
  redirect("clock_gettime", clock_gettime, read_steady_clock);
  redirect("pthread_cond_timedwait", pthread_cond_timedwait, wait_on_steady_clock);
  redirect("fd_psm_next_timeout", fd_psm_next_timeout, learn_whose_thread);
  redirect("fd_event_timedget", fd_event_timedget, next_event);
  redirect("fd_p_dw_reopen", fd_p_dw_reopen, open_at_once);
  redirect("fd_cnx_recv_setaltfifo", fd_cnx_recv_setaltfifo, adopt_transport);
  redirect("fd_cnx_target_queue", fd_cnx_target_queue, note_transport);
  redirect("fd_cnx_destroy", fd_cnx_destroy, destroy_transport);
  redirect("fd_cnx_send", fd_cnx_send, send_in_turn);
  redirect("writev", writev, write_patiently);
  redirect("fd_event_send", fd_event_send, post_and_hold_back);
  redirect("fd_p_ce_process_receiver", fd_p_ce_process_receiver, answer_caller);
  redirect("fd_psm_events_free", fd_psm_events_free, clear_events);
  redirect("fd_peer_handle_newCER", fd_peer_handle_newCER, vet_and_admit);
  redirect("fd_app_check_common", fd_app_check_common, has_common_application);
}

void add_hooks() {
  // Taking every hook also silences the defaults, which format whole messages for nobody.
  static fd_hook_hdl* hook = nullptr;
  require(fd_hook_register((1U << (HOOK_LAST + 1)) - 1, on_hook, nullptr, nullptr, &hook),
          "cannot register with freeDiameter");
}

}  // namespace rwgate::diameter::fd
