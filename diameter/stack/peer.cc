#include "diameter/stack/peer.h"

#include <cstdlib>

#include "diameter/answer.h"
#include "diameter/stack/capabilities.h"
#include "diameter/stack/screen.h"
#include "diameter/stack/setup.h"
#include "os/log.h"

namespace rwgate::diameter::fd {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

constexpr auto kTick = 100ms;
constexpr auto kFarewellTick = 5ms;
constexpr auto kProbeTimeout = 3s;
constexpr auto kLongestInFlight = 1s;  // What comes sooner may have been sent before a crash.
// How long a DPA may wait for our answers, and for the peer's.
constexpr auto kLongestOwing = 5s;
constexpr auto kLongestAwaiting = 1s;

// freeDiameter's clock is the steady one.
timespec timespec_of(net::Instant time) {
  const std::chrono::nanoseconds since = time.time_since_epoch();
  return {since / 1s, (since % 1s).count()};
}

std::string_view octets_of(const PeerEvent& event) {
  return {static_cast<const char*>(event.data), event.size};
}

// Version 1, and the length that it claims. The screen has changed the version if need be.
bool is_well_framed(std::string_view octets) {
  return octets.size() >= Header::kSize && octets.size() <= Message::kMaxSize &&
         read_u32(octets) == (1U << 24 | octets.size());
}

// For when there is no connection to take an application's message.
std::optional<PeerEvent> unless_application_message(const PeerEvent& event) {
  if (event.code == PeerEvent::kMessage && event.size >= Header::kSize &&
      !is_link_message(Header::read(octets_of(event)))) {
    std::free(event.data);
    return std::nullopt;
  }
  return event;
}

}  // namespace

Peer::Peer(const NodeSettings& node, std::size_t index, Inbox& inbox)
    : node_(node),
      index_(index),
      inbox_(inbox),
      status_{.party = {settings().identity}, .applications = settings().applications} {}

PeerStatus Peer::status() const {
  const std::lock_guard lock(mutex_);
  return status_;
}

std::shared_ptr<Connection> Peer::connection() const {
  const std::lock_guard lock(mutex_);
  return connection_;
}

void Peer::send(const Message& request, std::uint64_t token, std::chrono::milliseconds timeout) {
  std::unique_lock lock(mutex_);
  const auto connection = status_.carries(request.header().application) ? connection_ : nullptr;
  lock.unlock();
  if (connection) {
    connection->send_request(request, token, Clock::now() + timeout);
  } else {
    inbox_.post(undelivered(request, token, node_.origin));
  }
}

PeerEvent Peer::next_event(fifo* events, const timespec& deadline) {
  events_ = events;
  std::optional<PeerEvent> event;
  while (!event) {
    const int state = fd_peer_get_state(machine_);
    if (state != STATE_CLOSED) {
      dial_at_.reset();
    }
    if (!kept_.empty()) {
      event = kept_.front();
      kept_.pop_front();
    } else if (state == STATE_CLOSED) {
      event = while_closed();
    } else if (state == STATE_OPEN) {
      event = while_open();
    } else {
      set_trusted(false);
      event = unless_application_message(take(deadline));
    }
  }
  return *event;
}

std::optional<PeerEvent> Peer::while_closed() {
  if (!dial_at_) {
    dial_at_ = Clock::now() + node_.reconnect;
  }
  // Each caller's address would be added for good, and be dialled.
  fd_ep_filter(&machine_->info.pi_endpoints, EP_FL_CONF);
  const bool is_dialled = settings().endpoint.has_value();
  const PeerEvent event = take(timespec_of(is_dialled ? *dial_at_ : Clock::now() + 1h));
  return event.code == PeerEvent::kTimeout && !is_dialled ? std::nullopt
                                                          : unless_application_message(event);
}

std::optional<PeerEvent> Peer::while_open() {
  if (!connection_) {
    open();
  }
  const net::Instant now = Clock::now();
  if (const auto due = attend_to_time(now); due || !connection_) {
    return due;
  }
  const PeerEvent event = take(timespec_of(now + (farewell_ ? kFarewellTick : kTick)));
  switch (event.code) {
    case PeerEvent::kTimeout:
      return std::nullopt;
    case PeerEvent::kMessage:
      return on_message(event, Clock::now());
    case PeerEvent::kTransportFailed:
      lose("The connection was broken");
      return std::nullopt;
    case PeerEvent::kCaller:
      if (caller_) {
        return event;
      }
      caller_ = {event, Clock::now()};
      probe_ = connection_->send_watchdog();
      return std::nullopt;
    default:
      return event;
  }
}

std::optional<PeerEvent> Peer::attend_to_time(net::Instant now) {
  if (now >= next_expiry_) {
    connection_->expire_requests(now);
    next_expiry_ = now + kTick / 2;
  }
  if (farewell_) {
    const auto waited = now - farewell_->since;
    const bool must_wait = (connection_->owes_answers() && waited < kLongestOwing) ||
                           (connection_->awaits_answers() && waited < kLongestAwaiting);
    return must_wait ? std::nullopt : std::optional(std::exchange(farewell_, {})->event);
  }
  if (caller_ && now - caller_->since >= kProbeTimeout) {
    if (last_heard_ - caller_->since > kLongestInFlight) {
      return std::exchange(caller_, {})->event;  // It is only slow. The machine refuses the caller.
    }
    lose("it has connected anew, and the old connection is silent");
    return std::nullopt;
  }
  switch (watchdog_->advance(now)) {
    case Watchdog::Action::kClose:
      lose("it answers no watchdog");
      return std::nullopt;
    case Watchdog::Action::kSendRequest:
      connection_->send_watchdog();
      break;
    case Watchdog::Action::kNone:
      break;
  }
  set_trusted(watchdog_->trusts_peer());
  return std::nullopt;
}

std::optional<PeerEvent> Peer::on_message(const PeerEvent& event, net::Instant now) {
  const std::string_view octets = octets_of(event);
  if (!is_well_framed(octets)) {
    std::free(event.data);
    log::warning("discarded a Diameter message of {}: its length is wrong", settings().identity);
    lose("The connection was broken");
    return std::nullopt;
  }
  const Header header = Header::read(octets);
  const bool is_link = is_link_message(header);
  if (is_link && header.command == Command::kDisconnectPeer && header.has(Header::kRequest) &&
      !farewell_) {
    farewell_ = {event, now};
    ends_in_failure_ = false;
    set_trusted(false);
    return std::nullopt;
  }
  last_heard_ = now;
  const bool is_watchdog_answer =
      is_link && header.command == Command::kDeviceWatchdog && !header.has(Header::kRequest);
  if (!is_watchdog_answer) {
    watchdog_->on_message(now);
    if (is_link) {
      return event;
    }
  }
  Message message{std::string(octets)};
  std::free(event.data);
  if (is_watchdog_answer) {
    on_watchdog_answer(message, now);
  } else {
    deliver(std::move(message));
  }
  return std::nullopt;
}

void Peer::on_watchdog_answer(const Message& answer, net::Instant now) {
  watchdog_->on_answer(now);
  std::uint32_t& known = machine_->info.runtime.pir_orstate;
  const std::uint32_t given = answer.avps().number(avp::kOriginStateId).value_or(known);
  if (known != 0 && given != known) {
    lose("its Origin-State-Id has changed");
    return;
  }
  known = given;
  if (caller_ && !farewell_ && answer.header().hop_by_hop == probe_) {
    kept_.push_back(std::exchange(caller_, {})->event);  // The machine will refuse it.
  }
}

void Peer::deliver(Message message) {
  const std::string& identity = settings().identity;
  if (!status_.is_agent() &&
      !net::equal_ignoring_case(message.avps().text(avp::kOriginHost).value_or(identity),
                                identity)) {
    const std::lock_guard lock(mutex_);
    status_.is_proxy = true;
  }
  const Header header = message.header();
  if (!header.has(Header::kRequest)) {
    if (!connection_->take_answer(std::move(message))) {
      log::warning("discarded a Diameter message of {}: no request awaits this answer", identity);
    }
    return;
  }
  const Application* const application = find_application(header.application);
  if (farewell_) {
    log::warning("discarded a Diameter message of {}: a request after its DPR", identity);
  } else if (application != nullptr && !status_.is_configured_for(application->id)) {
    const std::string why =
        fmt::format("{} is not among the applications of peer {}", application->name, identity);
    log::warning("refused {}: {}", message.name(), why);
    const Reply reply{result::kApplicationUnsupported, encode_avp(avp::kErrorMessage, why)};
    connection_->send(std::string(make_answer(message, node_.origin, reply).octets()));
  } else {
    inbox_.post(RequestArrived{std::move(message), index_, ReturnPath(connection_)});
  }
}

void Peer::open() {
  send_without_delay(machine_);
  watchdog_.emplace(node_.watchdog, std::exchange(ends_in_failure_, true), Clock::now(),
                    std::random_device()());
  const auto& runtime = machine_->info.runtime;
  {
    const std::lock_guard lock(mutex_);
    connection_ = std::make_shared<Connection>(transport_, events_, node_.origin, inbox_);
    status_.party.realm.assign(runtime.pir_realm, runtime.pir_realmlen);
    status_.state_id = runtime.pir_orstate;
    ++status_.connections;
    status_.is_relay = runtime.pir_relay != 0 && FD_IS_LIST_EMPTY(&runtime.pir_apps);
    status_.is_proxy = !status_.is_relay && (status_.is_proxy || runtime.pir_relay != 0);
    status_.offered = offered_by(*machine_, status_.applications);
  }
  log::info("connected to {}", settings().identity);
  for (const std::uint32_t id : status_.applications) {
    if (std::ranges::count(status_.offered, id) == 0) {
      log::warning("{} does not offer {} ({}), and gets no such request", settings().identity,
                   find_application(id)->title, id);
    }
  }
}

void Peer::before_destroying(const cnxctx* transport) {
  if (!connection_ || !connection_->uses(transport)) {
    return;
  }
  set_trusted(false);
  connection_->close();
  if (caller_) {
    kept_.push_back(std::exchange(caller_, {})->event);
  }
  if (farewell_) {
    std::free(std::exchange(farewell_, {})->event.data);
  }
  const std::lock_guard lock(mutex_);
  connection_.reset();
}

void Peer::lose(std::string_view reason) {
  log::warning("no connection to {}: {}", settings().identity, reason);
  reset();
}

void Peer::reset() {
  fd_psm_cleanup(machine_, 0);
  clear_events();
}

// What the old transport left behind would be taken for the next one's.
void Peer::clear_events() {
  for (PeerEvent event = take({}); event.code != PeerEvent::kTimeout; event = take({})) {
    // Only the order to shut down has a reason. The machine gives itself one without.
    if (event.code == PeerEvent::kCaller ||
        (event.code == PeerEvent::kTerminate && event.data != nullptr)) {
      kept_.push_back(event);
    } else if (event.code == PeerEvent::kDialled) {
      fd_cnx_destroy(static_cast<cnxctx*>(event.data));
    } else {
      std::free(event.data);
    }
  }
}

void Peer::set_trusted(bool is_trusted) {
  if (is_trusted != status_.is_open) {
    const std::lock_guard lock(mutex_);
    status_.is_open = is_trusted;
  }
}

PeerEvent Peer::take(const timespec& deadline) const {
  PeerEvent event;
  timespec until = deadline;
  require(fd_event_timedget(events_, &until, PeerEvent::kTimeout, &event.code, &event.size,
                            &event.data),
          "cannot wait for a peer's events");
  return event;
}

}  // namespace rwgate::diameter::fd
