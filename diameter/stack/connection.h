// An open connection: what waits to be written, the requests that await an answer in either
// direction, and the limit on how far the peer may run ahead. Nothing is shared between two of
// them, so a slow peer delays no other. Any thread may call; only the writer's own blocks.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <thread>
#include <vector>

#include "diameter/stack/inbox.h"
#include "diameter/stack/internals.h"
#include "net/units.h"

namespace rwgate::diameter {

// What we answer ourselves to a request that cannot go out, or whose connection is lost.
AnswerArrived undelivered(const Message& request, std::uint64_t token, const Origin& self);

class Connection {
 public:
  // `events` is where the transport's receiving thread puts what it reads. Both stay valid until
  // close(), which must be called.
  Connection(cnxctx* transport, fifo* events, const Origin& self, Inbox& inbox);

  // Lets the writer finish, briefly, and fails the requests that still await an answer.
  void close();

  // False once it is closed.
  bool send(std::string octets);
  std::uint32_t send_watchdog();  // Returns its Hop-by-Hop id.
  void send_request(const Message& request, std::uint64_t token, net::Instant deadline);

  // False if no request of ours awaits it.
  bool take_answer(Message answer);
  void expire_requests(net::Instant now);

  // On the receiving thread, after a message of that size. Waiting there fills the socket, which
  // stops the peer.
  void wait_for_room(std::size_t size) const;

  [[nodiscard]] bool uses(const cnxctx* transport) const { return transport == transport_; }
  [[nodiscard]] bool feeds(const fifo* events) const { return events == events_; }
  [[nodiscard]] bool is_closed() const { return is_closed_; }
  [[nodiscard]] bool owes_answers() const { return unanswered_ + deferred_ + unwritten_ > 0; }
  [[nodiscard]] bool awaits_answers();

  // Whether this thread is a writer that should go on waiting for room in its socket.
  static bool is_patient_writer();

 private:
  friend class ReturnPath;

  struct Outgoing {
    std::string octets;
    // Only our requests have one. They do not hold the peer back, since it may have to send us
    // answers before it reads on.
    std::optional<net::Instant> deadline;
  };

  struct Awaited {
    Message request;
    std::uint64_t token;
    net::Instant deadline;
  };

  std::uint32_t number(std::string& request);
  void write_all();
  void write(const std::vector<Outgoing>& batch);

  cnxctx* const transport_;
  fifo* const events_;
  const Origin& self_;
  Inbox& inbox_;

  std::atomic<std::uint32_t> next_hop_by_hop_;
  std::atomic<int> unanswered_ = 0;
  std::atomic<int> deferred_ = 0;
  std::atomic<int> unwritten_ = 0;
  std::atomic<bool> is_closed_ = false;
  std::atomic<bool> is_abandoned_ = false;

  std::mutex mutex_;
  std::condition_variable changed_;
  std::vector<Outgoing> queue_;
  absl::flat_hash_map<std::uint32_t, Awaited> awaited_;  // By Hop-by-Hop id.
  bool has_written_all_ = false;
  std::thread writer_;
};

}  // namespace rwgate::diameter
