#include "diameter/stack/connection.h"

#include <netinet/in.h>

#include <algorithm>
#include <random>

#include "diameter/answer.h"

namespace rwgate::diameter {
namespace {

using namespace std::chrono_literals;

// Messages that were read, and whose answers have not been written.
constexpr std::size_t kLongestBacklog = 256;
constexpr std::size_t kLargestBacklog = 512 << 10;  // In octets.
constexpr std::size_t kLargestWrite = 32 << 10;
constexpr auto kLastWords = 500ms;

thread_local const Connection* written_by_this_thread = nullptr;

}  // namespace

AnswerArrived undelivered(const Message& request, std::uint64_t token, const Origin& self) {
  const std::string why = encode_avp(avp::kErrorMessage, "no connection carries the request");
  return {token, make_answer(request, self, {result::kUnableToDeliver, why})};
}

ReturnPath::ReturnPath(std::shared_ptr<Connection> connection)
    : connection_(std::move(connection)) {
  ++connection_->unanswered_;
}

ReturnPath& ReturnPath::operator=(ReturnPath other) noexcept {
  std::swap(connection_, other.connection_);
  std::swap(is_deferred_, other.is_deferred_);
  return *this;
}

ReturnPath::~ReturnPath() {
  if (connection_) {
    --(is_deferred_ ? connection_->deferred_ : connection_->unanswered_);
  }
}

void ReturnPath::defer() {
  if (connection_ && !std::exchange(is_deferred_, true)) {
    ++connection_->deferred_;
    --connection_->unanswered_;
  }
}

Connection::Connection(cnxctx* transport, fifo* events, const Origin& self, Inbox& inbox)
    : transport_(transport),
      events_(events),
      self_(self),
      inbox_(inbox),
      next_hop_by_hop_(std::random_device()()),
      writer_([this] { write_all(); }) {}

void Connection::close() {
  std::unique_lock lock(mutex_);
  is_closed_ = true;
  changed_.notify_all();
  const auto lost = std::exchange(awaited_, {});
  changed_.wait_for(lock, kLastWords, [this] { return has_written_all_; });
  lock.unlock();
  fd_cnx_addstate(transport_, fd::kTransportIsClosing);
  is_abandoned_ = true;
  writer_.join();
  for (const auto& [hop_by_hop, awaited] : lost) {
    inbox_.post(undelivered(awaited.request, awaited.token, self_));
  }
}

bool Connection::send(std::string octets) {
  std::unique_lock lock(mutex_);
  if (is_closed_) {
    return false;
  }
  ++unwritten_;
  queue_.push_back({std::move(octets)});
  lock.unlock();
  changed_.notify_one();
  return true;
}

std::uint32_t Connection::send_watchdog() {
  AvpWriter writer;
  writer.add(avp::kOriginHost, self_.host);
  writer.add(avp::kOriginRealm, self_.realm);
  writer.add(avp::kOriginStateId, self_.state_id);
  const Header header{.command = Command::kDeviceWatchdog,
                      .flags = Header::kRequest,
                      .end_to_end = fd_msg_eteid_get()};
  std::string octets(Message(header, writer).octets());
  const std::uint32_t hop_by_hop = number(octets);
  send(std::move(octets));
  return hop_by_hop;
}

void Connection::send_request(const Message& request, std::uint64_t token, net::Instant deadline) {
  std::string octets(request.octets());
  const std::uint32_t hop_by_hop = number(octets);
  std::unique_lock lock(mutex_);
  if (is_closed_) {
    lock.unlock();
    inbox_.post(undelivered(request, token, self_));
    return;
  }
  awaited_.emplace(hop_by_hop, Awaited{request, token, deadline});
  queue_.push_back({std::move(octets), deadline});
  lock.unlock();
  changed_.notify_one();
}

std::uint32_t Connection::number(std::string& request) {
  constexpr std::size_t kHopByHopOffset = 12;
  const std::uint32_t hop_by_hop = next_hop_by_hop_++;
  write_u32(&request[kHopByHopOffset], hop_by_hop);
  return hop_by_hop;
}

bool Connection::take_answer(Message answer) {
  std::unique_lock lock(mutex_);
  const auto awaited = awaited_.extract(answer.header().hop_by_hop);
  lock.unlock();
  if (awaited) {
    inbox_.post(AnswerArrived{awaited.mapped().token, std::move(answer)});
  }
  return !awaited.empty();
}

void Connection::expire_requests(net::Instant now) {
  std::vector<std::uint64_t> tokens;
  std::unique_lock lock(mutex_);
  std::erase_if(queue_,
                [&](const Outgoing& each) { return each.deadline && *each.deadline <= now; });
  absl::erase_if(awaited_, [&](const auto& entry) {
    const bool is_late = entry.second.deadline <= now;
    if (is_late) {
      tokens.push_back(entry.second.token);
    }
    return is_late;
  });
  lock.unlock();
  for (const std::uint64_t token : tokens) {
    inbox_.post(AnswerArrived{token, std::nullopt});
  }
}

bool Connection::awaits_answers() {
  const std::lock_guard lock(mutex_);
  return !awaited_.empty();
}

void Connection::wait_for_room(std::size_t size) const {
  const auto limit = static_cast<int>(std::min(kLongestBacklog, kLargestBacklog / (size + 1)));
  // Short pauses keep a flood moving, and long ones make a stalled peer cheap.
  for (auto pause = 100us;
       !is_closed_ && fd_fifo_length(events_) + unanswered_ + unwritten_ >= std::max(limit, 1);
       pause = std::min(pause + pause / 4, 10'000us)) {
    std::this_thread::sleep_for(pause);
  }
}

bool Connection::is_patient_writer() {
  return written_by_this_thread != nullptr && !written_by_this_thread->is_abandoned_;
}

void Connection::write_all() {
  written_by_this_thread = this;
  std::unique_lock lock(mutex_);
  while (!is_closed_ || !queue_.empty()) {
    changed_.wait(lock, [this] { return is_closed_ || !queue_.empty(); });
    const std::vector<Outgoing> batch = std::exchange(queue_, {});
    lock.unlock();
    write(batch);
    lock.lock();
  }
  has_written_all_ = true;
  changed_.notify_all();
}

// A failure needs no handling here: the transport reports it to the peer's thread.
void Connection::write(const std::vector<Outgoing>& batch) {
  const bool is_stream = fd_cnx_getproto(transport_) == IPPROTO_TCP;
  std::string octets;
  int counted = 0;
  for (const Outgoing& each : batch) {
    octets += each.octets;
    counted += each.deadline ? 0 : 1;
    if (is_stream && octets.size() < kLargestWrite && &each != &batch.back()) {
      continue;
    }
    if (!is_abandoned_) {
      fd_cnx_send(transport_, reinterpret_cast<unsigned char*>(octets.data()), octets.size());
    }
    octets.clear();
    unwritten_ -= std::exchange(counted, 0);
  }
}

}  // namespace rwgate::diameter
