// Keeps the store in step with the agent, so that nothing that was acknowledged can be lost.
//
// The agent changes its state in memory and notes what it touched. save() writes all of that in one
// transaction; only then do answers, requests and records go out. If a write fails, the requests
// that it was for are undone, and later ones that grant anything are refused until there is room
// again. What cannot be refused, such as a refresh, a removal or an expiry, is saved in the store's
// reserve. When that is used up too, it takes effect and is saved when it can be.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "diameter/stack/node.h"
#include "session/epoch.h"
#include "session/records.h"
#include "session/restorer.h"

namespace rwgate::session {

class Persistence {
 public:
  // Without a store, all that it does is to pass records on.
  Persistence(store::Store* store, EpochStart epoch_start, Agent& agent, Records& records)
      : store_(store), epoch_start_(std::move(epoch_start)), agent_(agent), records_(records) {}

  // Before the first packet. It also ends what has expired. Throws store::Unusable.
  void restore(Misfits misfits, const Moment& now);

  // For each request, in their order: its answer, which may leave once the enforcer has settled, or
  // none if the request is to be served again.
  using Answers = std::vector<std::optional<diameter::Message>>;
  Answers serve(std::span<const diameter::Event> events, const Moment& now);

  // Call it after any other change, and at least every second.
  void save(const Moment& now);

  // For a clean stop, after the last packet.
  void close(const Moment& now);

 private:
  void restore_gateway(const Moment& now);
  void restore_values();
  [[nodiscard]] bool has_news(const Moment& now) const;
  bool save_anyhow(const Moment& now);
  bool try_to_save(const Moment& now);
  void look_for_room(const Moment& now);
  void write(Changes::Entry& entry, Instant now);
  void write_usage(Changes::Entry& entry, const policy::Session& session, Instant now);
  void write_values();
  void write_backlogs(Instant now);
  void pass_records_on();
  void undo(const Moment& now);
  void set_trouble(std::optional<std::string> cause, const Moment& now);
  Answers answer(std::span<const diameter::Event> events, bool with_answers, Instant now);

  store::Store* store_;
  EpochStart epoch_start_;
  Agent& agent_;
  Records& records_;
  std::vector<diameter::PeerStatus> peers_ = agent_.peers().status();
  StoreClock clock_;
  bool is_reserve_spent_ = false;
  bool epoch_has_changed_ = true;
  std::array<std::int64_t, Records::kBooks> backlogs_{};  // How many runs the store has.
  Instant next_attempt_;
  Instant next_tidying_;
};

}  // namespace rwgate::session
