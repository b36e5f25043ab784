// Treatments, but for their translation, in the form that workers use. Rules with the same one
// share an action, which keeps the common ones in the nearest cache.
#pragma once

#include <atomic>
#include <cstddef>
#include <map>
#include <optional>

#include "dataplane/access/lines.h"
#include "dataplane/bucket.h"
#include "dataplane/classifier/key.h"
#include "dataplane/classifier/verdict.h"
#include "dataplane/id_pool.h"
#include "dataplane/region.h"
#include "policy/treatment.h"

namespace rwgate::dataplane {

// Never changed while any verdict names it.
struct alignas(kCacheLine) Action {
  enum class Meter : std::uint8_t { kNone, kTwoRate, kSingleRate };  // RFC 2698, RFC 2697.

  std::optional<net::Dscp> mark;
  Meter meter = Meter::kNone;
  bool has_peak = false;
  bool has_cap = false;
  bool has_guarantee = false;
  bool needs_extra_stages = false;  // Inspection, a line or a priority.
  Shape peak;
  Shape committed;
  Shape cap;
  Tokens excess_depth = 0;
  // The first cache line ends here.
  Shape guarantee;
  policy::FirewallMode firewall{};
  policy::Line line;
  std::optional<std::uint8_t> priority;

  static Action of(const policy::Treatment& treatment);

  [[nodiscard]] bool is_inspected() const { return firewall >= policy::FirewallMode::kStateful; }
  // The context in which to classify its subscriber. On another line the address is somebody
  // else's.
  [[nodiscard]] policy::LineId inside_line() const {
    return line.first != kNoLine && line.first == line.last ? line.first : kAnyLine;
  }
  [[nodiscard]] bool drops_everything() const {
    return (has_peak && peak.depth == 0) || (has_cap && cap.depth == 0 && !has_guarantee);
  }
};

static_assert(offsetof(Action, guarantee) == kCacheLine);

// operator[] and has_had_caps() are for any thread; the rest is the writer's.
class ActionTable {
 public:
  explicit ActionTable(std::size_t capacity);

  const Action& operator[](ActionId id) const { return actions_[static_cast<std::size_t>(id)]; }
  [[nodiscard]] bool has_had_caps() const { return has_had_caps_.load(std::memory_order_relaxed); }

  ActionId acquire(const policy::Treatment& treatment);
  ActionId release(const policy::Treatment& treatment);
  void reclaim() { ids_.reclaim(); }
  [[nodiscard]] std::size_t awaiting_reclaim() const { return ids_.awaiting_reclaim(); }

 private:
  struct Use {
    ActionId id;
    std::size_t users;
  };

  Table<Action> actions_;
  std::atomic<bool> has_had_caps_ = false;
  alignas(kCacheLine) IdPool<ActionId> ids_;
  std::map<policy::Treatment, Use> uses_;
};

}  // namespace rwgate::dataplane
