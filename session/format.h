// The store's records in format 3. A released format never changes: a new field takes a new
// store::kFormat, a step in migration.cc, and a fixture in tests/store/.
//
//   owner            part
//   kGateway         kEpoch, kPdpes, kClock
//   kUsage, kNapt    each run of lines that may not be in its file yet
//   kValues          the serial of each of the SavedValues
//   a charging id    kHead, which names the session's application
//                    kFirstRule + each rule's serial
//                    kFirstUsage + 0, 1 ...: its meters, and then what has changed in them
//                    kFirstRequest + the serial of each request that it owes
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "policy/saved.h"
#include "session/owed_request.h"
#include "session/restart_detector.h"
#include "session/saved_values.h"
#include "session/store_clock.h"

namespace rwgate::session::format {

inline constexpr std::int64_t kGateway = 0;
inline constexpr std::int64_t kUsage = 1;
inline constexpr std::int64_t kNapt = 2;
inline constexpr std::int64_t kProbe = 3;
inline constexpr std::int64_t kValues = 4;
inline constexpr std::int64_t kLastFixedOwner = kValues;  // The others are sessions.

inline constexpr std::int64_t kEpoch = 0;
inline constexpr std::int64_t kPdpes = 1;
inline constexpr std::int64_t kClock = 2;

inline constexpr std::int64_t kHead = 0;
inline constexpr std::int64_t kFirstRule = 1;
inline constexpr std::int64_t kFirstUsage = std::int64_t{1} << 45;
inline constexpr std::int64_t kFirstRequest = std::int64_t{1} << 46;

// The time since state was last lost.
struct Epoch {
  std::uint32_t state_id = 0;
  std::uint64_t ids_reserved = 0;
  std::string unsafe_in_boot;  // While commits may not be on the disk: Linux's boot id.
};

struct Head {
  std::shared_ptr<Dialog> dialog;
  std::string peer;
  policy::SavedSession session;  // Without its rules and its usage.
  std::size_t rule_count = 0;
};

// Each replaces its meter's totals and adds to its rules and flows. A final one ends the meter.
using Usage = std::vector<policy::UsageRecord>;

// `origin` is the StoreClock's. The readers throw archive::Malformed.
std::string write(const Epoch& epoch);
std::string write(const std::vector<RestartDetector::Known>& pdpes);
std::string write(const StoreClock::Reading& clock);
std::string write(const Head& head, Instant origin);
std::string write(const policy::RuleKey& key, const policy::Rule& rule,
                  const std::vector<nat::LatchState>& latches);
std::string write(const Usage& usage, Instant origin);
std::string write(const OwedRequest& request);
std::string write(const std::string& key, const SavedValues::Value& value, Instant origin);

Epoch read_epoch(std::string_view record);
std::vector<RestartDetector::Known> read_pdpes(std::string_view record);
StoreClock::Reading read_clock(std::string_view record);
Head read_head(std::string_view record, Instant origin);
policy::SavedRule read_rule(std::string_view record);
Usage read_usage(std::string_view record, Instant origin);
OwedRequest read_request(std::string_view record);
std::pair<std::string, SavedValues::Value> read_value(std::string_view record, Instant origin);

}  // namespace rwgate::session::format
