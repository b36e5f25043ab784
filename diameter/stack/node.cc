#include "diameter/stack/node.h"

#include <bit>
#include <future>
#include <mutex>
#include <thread>

#include "diameter/stack/envelope.h"
#include "diameter/stack/outbox.h"
#include "diameter/stack/screen.h"
#include "diameter/stack/setup.h"
#include "os/descriptor.h"
#include "os/log.h"

namespace rwgate::diameter {
namespace {

using namespace std::chrono_literals;

// freeDiameter has no back-pressure of its own.
constexpr int kMaxRequestsInFlight = 256;

// All requests but the two that open and close a connection.
bool can_flood(const Header& header) {
  return header.has(Header::kRequest) &&
         (!is_link_message(header) || header.command == Command::kDeviceWatchdog);
}

// freeDiameter keeps one word with a request. Ours holds the sender's token and the chosen peer.
constexpr unsigned kPeerBits = 8;
static_assert(kMaxPeers <= 1U << kPeerBits);

std::uint64_t token_in(void* word) {
  return std::bit_cast<std::uint64_t>(word) >> kPeerBits;
}

std::size_t peer_in(void* word) {
  return std::bit_cast<std::uint64_t>(word) & ((1U << kPeerBits) - 1);
}

void log_discard(const peer_hdr* peer, const void* reason) {
  const fd::Uncancellable guard;
  log::warning("discarded a Diameter message{}{}: {}", peer == nullptr ? "" : " of ",
               peer == nullptr ? "" : peer->info.pi_diamid, static_cast<const char*>(reason));
}

}  // namespace

// freeDiameter's callbacks, on its threads. Never destroyed, since those may outlive our wait.
class Node::Stack {
 public:
  explicit Stack(NodeSettings given) : settings(std::move(given)) {
    instance = this;
    fd::configure(settings);
    // Taking every hook also silences the defaults, which format whole messages for nobody.
    fd_hook_hdl* hook = nullptr;
    fd::require(fd_hook_register((1U << (HOOK_LAST + 1)) - 1, on_hook, nullptr, nullptr, &hook),
                "cannot register with freeDiameter");
    fd::require(fd_disp_register(on_envelope, DISP_HOW_ANY, nullptr, nullptr, nullptr),
                "cannot register with freeDiameter");
    fd_rt_out_hdl* router = nullptr;
    fd::require(fd_rt_out_register(on_route, nullptr, 0, &router),
                "cannot register with freeDiameter");
    for (const PeerSettings& peer : settings.peers) {
      peers_.push_back({{peer.identity}});
    }
  }

  void start() {
    fd::require(fd_core_start(), "cannot start the Diameter node");
    outbox.start();
    std::thread([this] { watch_for_stop(); }).detach();
  }

  // freeDiameter alone would wait 15 s for a peer that sends no DPA.
  void stop() {
    for (auto patience = 1000ms; unanswered_ > 0 && patience > 0ms; patience -= 1ms) {
      std::this_thread::sleep_for(1ms);
    }
    outbox.close();
    fd_core_shutdown();
    stopped_.get_future().wait_for(3s);
  }

  std::vector<Event> take_events() {
    bell.clear();
    const std::lock_guard lock(mutex_);
    return std::exchange(events_, {});
  }

  std::vector<PeerStatus> status() {
    std::unique_lock lock(mutex_);
    std::vector<PeerStatus> peers = peers_;
    lock.unlock();
    for (PeerStatus& peer : peers) {
      peer.is_open = fd::state_of(peer.party.host) == STATE_OPEN;
    }
    return peers;
  }

  const NodeSettings settings;
  os::Doorbell bell;
  fd::Outbox outbox{{on_answer, on_timeout}};

 private:
  static void on_hook(fd_hook_type type, msg* message, peer_hdr* peer, void* other,
                      fd_hook_permsgdata* /*data*/, void* /*context*/) {
    switch (type) {
      case HOOK_DATA_RECEIVED:
        return instance->on_octets(*static_cast<fd_cnx_rcvdata*>(other));
      case HOOK_MESSAGE_RECEIVED:
        return instance->on_framed(message, peer);
      case HOOK_MESSAGE_SENDING:
        return on_sending(message, peer);
      case HOOK_PEER_CONNECT_SUCCESS:
        return instance->on_open(*peer);
      case HOOK_PEER_CONNECT_FAILED:
        return instance->on_failure(message, peer, static_cast<const char*>(other));
      case HOOK_MESSAGE_PARSING_ERROR:
        return log_discard(peer, message == nullptr ? "its length is wrong" : other);
      case HOOK_MESSAGE_DROPPED:
        return log_discard(peer, other);
      default:
        return;
    }
  }

  // On a connection's receiving thread. Waiting here fills the socket, which stops the peer.
  void on_octets(const fd_cnx_rcvdata& data) {
    char* const octets = reinterpret_cast<char*>(data.buffer);
    screen({octets, data.length});
    if (data.length >= Header::kSize && can_flood(Header::read({octets, data.length}))) {
      while (unframed_ + unanswered_ >= kMaxRequestsInFlight) {
        usleep(200);
      }
      ++unframed_;
    }
  }

  void on_framed(msg* message, const peer_hdr* peer) {
    const msg_hdr& given = fd::header_of(message);
    const Header header{static_cast<Command>(given.msg_code), given.msg_flags, given.msg_appl};
    if (can_flood(header) && --unframed_ < 0) {
      unframed_ = 0;
    }
    if (!is_link_message(header)) {
      fd::seal(message);
    } else if (peer == nullptr) {
      fd::vet_caller(message);
    }
  }

  static void on_sending(msg* message, const peer_hdr* peer) {
    const msg_hdr& header = fd::header_of(message);
    if (header.msg_code == CC_CAPABILITIES_EXCHANGE && header.msg_appl == 0) {
      const fd::Uncancellable guard;
      fd::correct_capabilities(message, peer);
    }
  }

  static int on_envelope(msg** message, ::avp* /*avp*/, session* /*session*/, void* /*context*/,
                         disp_action* /*action*/) {
    ++instance->unanswered_;
    ReturnPath path{
        {std::exchange(*message, nullptr), [](msg* owned) { return fd_msg_free(owned); }},
        InFlight(&instance->unanswered_)};
    auto contents = fd::unseal(path.request.get());
    if (contents && contents->header().has(Header::kRequest)) {
      const std::size_t peer =
          instance->settings.find_peer(fd::source_of(path.request.get())).value_or(0);
      instance->post(RequestArrived{std::move(*contents), peer, std::move(path)});
    }
    return 0;
  }

  // The sender has chosen the peer, and does its own failover.
  static int on_route(void* /*context*/, msg** request, fd_list* candidates) {
    void* word = nullptr;
    fd_msg_anscb_get(*request, nullptr, nullptr, &word);
    for (fd_list* link = candidates->next; link != candidates; link = link->next) {
      auto* const candidate = reinterpret_cast<rtd_candidate*>(link);
      const bool is_chosen = instance->settings.find_peer(candidate->diamid) == peer_in(word);
      candidate->score = is_chosen ? FD_SCORE_FINALDEST : FD_SCORE_NO_DELIVERY;
    }
    return 0;
  }

  static void on_answer(void* word, msg** message) {
    const fd::MessagePointer owned(std::exchange(*message, nullptr));
    instance->post(AnswerArrived{token_in(word), fd::unseal(owned.get())});
  }

  static void on_timeout(void* word, char* /*peer*/, std::size_t /*length*/, msg** request) {
    const fd::MessagePointer owned(std::exchange(*request, nullptr));
    instance->post(AnswerArrived{token_in(word), std::nullopt});
  }

  void on_open(peer_hdr& peer) {
    const fd::Uncancellable guard;
    unframed_ = 0;  // What a closed connection had queued went without a word.
    fd::send_without_delay(&peer);
    const auto& runtime = peer.info.runtime;
    if (const auto index = settings.find_peer(peer.info.pi_diamid)) {
      const std::lock_guard lock(mutex_);
      peers_[*index].party.realm.assign(runtime.pir_realm, runtime.pir_realmlen);
      peers_[*index].state_id = runtime.pir_orstate;
      peers_[*index].is_relay = runtime.pir_relay != 0 && FD_IS_LIST_EMPTY(&runtime.pir_apps);
    }
    log::info("connected to {}", peer.info.pi_diamid);
  }

  void on_failure(msg* message, const peer_hdr* peer, std::string reason) {
    const fd::Uncancellable guard;
    unframed_ = 0;
    if (const auto seen = message == nullptr ? std::nullopt : fd::encode(message)) {
      reason +=
          fmt::format("; Origin-Host {}", seen->avps().text(avp::kOriginHost).value_or("missing"));
      reason += seen->result().code == 0 ? "" : fmt::format(", result {}", seen->result().code);
    }
    if (peer == nullptr) {
      log::warning("refused a connection: {}", reason);
      return;
    }

    log::warning("no connection to {}: {}", peer->info.pi_diamid, reason);
  }

  void watch_for_stop() {
    fd_core_wait_shutdown_complete();
    stopped_.set_value();
    post(StackStopped{});
  }

  void post(Event event) {
    const fd::Uncancellable guard;
    std::unique_lock lock(mutex_);
    events_.push_back(std::move(event));
    const bool is_first = events_.size() == 1;
    lock.unlock();
    if (is_first) {
      bell.ring();
    }
  }

  static inline Stack* instance = nullptr;

  std::atomic<int> unframed_ = 0;  // Requests that were read but not yet parsed.
  std::atomic<int> unanswered_ = 0;
  std::mutex mutex_;
  std::vector<Event> events_;
  std::vector<PeerStatus> peers_;
  std::promise<void> stopped_;
};

Node::Node(NodeSettings settings) : stack_(*new Stack(std::move(settings))) {}

void Node::start() {
  stack_.start();
  is_running_ = true;
}

void Node::stop() {
  if (std::exchange(is_running_, false)) {
    stack_.stop();
  }
}

int Node::descriptor() const {
  return stack_.bell.descriptor();
}

std::vector<Event> Node::take_events() {
  return stack_.take_events();
}

void Node::answer(ReturnPath path, const Message& message) {
  stack_.outbox.send_answer(fd::wrap(message), fd::MessagePointer(path.request.release()),
                            std::move(path.in_flight));
}

std::vector<PeerStatus> Node::status() const {
  return stack_.status();
}

void Node::send(const Message& request, std::size_t peer, std::uint64_t token,
                std::chrono::milliseconds timeout) {
  stack_.outbox.send_request(fd::wrap(request), token << kPeerBits | peer, timeout);
}

}  // namespace rwgate::diameter
