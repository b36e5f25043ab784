// A configured peer. freeDiameter gives each a thread with a state machine, which dials, runs TLS,
// the capabilities exchange and the election, and disconnects. This class stands between that
// machine and its events: it decides when to dial, keeps the watchdog, and takes the applications'
// messages. workarounds.cc gives the reasons.
#pragma once

#include <deque>
#include <memory>
#include <mutex>
#include <optional>

#include "diameter/stack/connection.h"
#include "diameter/stack/settings.h"
#include "diameter/watchdog.h"

namespace rwgate::diameter::fd {

class Peer {
 public:
  Peer(const NodeSettings& node, std::size_t index, Inbox& inbox);

  // For any thread.
  [[nodiscard]] const PeerSettings& settings() const { return node_.peers[index_]; }
  [[nodiscard]] PeerStatus status() const;
  [[nodiscard]] std::shared_ptr<Connection> connection() const;  // Null if there is none.
  void send(const Message& request, std::uint64_t token, std::chrono::milliseconds timeout);

  // The rest is for the state machine's thread.
  void attach(peer_hdr* machine) { machine_ = machine; }
  [[nodiscard]] peer_hdr& machine() const { return *machine_; }
  void on_transport(cnxctx* transport) { transport_ = transport; }
  void before_destroying(const cnxctx* transport);

  // Waits for the next event that the machine is to see. Its own timer ends at `deadline`.
  PeerEvent next_event(fifo* events, const timespec& deadline);

  // Ends the connection, or the attempt at one, and leaves the machine ready for the next.
  void reset();
  // Of those that wait, keeps only callers and the order to shut down.
  void clear_events();

 private:
  // An event that the machine gets later.
  struct Held {
    PeerEvent event;
    net::Instant since;
  };

  std::optional<PeerEvent> while_closed();
  std::optional<PeerEvent> while_open();
  std::optional<PeerEvent> attend_to_time(net::Instant now);
  std::optional<PeerEvent> on_message(const PeerEvent& event, net::Instant now);
  void on_watchdog_answer(const Message& answer, net::Instant now);
  void deliver(Message message);

  void open();
  void lose(std::string_view reason);
  void set_trusted(bool is_trusted);
  [[nodiscard]] PeerEvent take(const timespec& deadline) const;

  const NodeSettings& node_;
  const std::size_t index_;
  Inbox& inbox_;

  // Only the machine's thread writes these, so it reads them without the lock.
  mutable std::mutex mutex_;
  PeerStatus status_;
  std::shared_ptr<Connection> connection_;

  peer_hdr* machine_ = nullptr;
  fifo* events_ = nullptr;
  cnxctx* transport_ = nullptr;
  std::optional<Watchdog> watchdog_;
  std::optional<net::Instant> dial_at_ = net::Instant();
  net::Instant next_expiry_;
  bool ends_in_failure_ = false;  // The last connection, or this one unless a DPR comes.
  std::uint32_t probe_ = 0;       // The Hop-by-Hop id of the DWR that a caller has caused.
  net::Instant last_heard_;
  std::optional<Held> caller_;    // Until the old connection has proved dead or alive.
  std::optional<Held> farewell_;  // A DPR, until what came before it is answered.
  std::deque<PeerEvent> kept_;    // Through a reset.
};

}  // namespace rwgate::diameter::fd
