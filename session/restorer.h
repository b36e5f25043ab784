// Brings sessions and the requests that they owe back from the store.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "session/agent.h"
#include "session/format.h"
#include "store/store.h"

namespace rwgate::session {

// What becomes of a session that the configuration no longer has room for.
enum class Misfits : bool { kRefuseToStart, kRelease };

class Restorer {
 public:
  Restorer(store::Store& store, Agent& agent, Misfits misfits, Instant origin, Instant now)
      : store_(store), agent_(agent), misfits_(misfits), origin_(origin), now_(now) {}

  // A meter that has such records goes on from their sum, and not from what the store has.
  void prefer_usage(std::uint64_t owner, const std::vector<policy::UsageRecord>& records);

  // These throw store::Unusable. Packets see nothing before finish(), and nothing is noted as
  // changed but what the present configuration changes.
  void read(std::int64_t first_owner, std::int64_t last_owner);
  void finish();

 private:
  struct Owed {
    std::shared_ptr<Dialog> dialog;
    OwedRequest request;
  };

  struct Misfit {
    std::shared_ptr<Dialog> dialog;
    policy::SavedSession session;
    std::string reason;
  };

  void take(store::Key key, std::string_view record);
  void take_head(std::uint64_t owner, std::string_view record);
  void take_usage(policy::UsageRecord record);
  void finish_session();
  [[nodiscard]] std::size_t peer_named(const std::string& identity) const;

  store::Store& store_;
  Agent& agent_;
  Misfits misfits_;
  Instant origin_;  // Of the store's time.
  Instant now_;
  std::vector<diameter::PeerStatus> peers_ = agent_.peers().status();
  std::optional<format::Head> head_;
  std::map<policy::MeterKey, policy::UsageRecord> usage_;  // Of that session.
  std::map<std::uint64_t, Owed> owed_;                     // By serial, which is their order.
  std::map<std::pair<std::uint64_t, policy::MeterKey>, policy::UsageRecord> fresher_;
  std::vector<Misfit> unfit_;
  std::vector<std::pair<std::shared_ptr<Dialog>, policy::Effects>> adjusted_;
};

}  // namespace rwgate::session
