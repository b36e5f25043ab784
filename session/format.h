// The store's records in format 1. A released format never changes: a new field takes a new
// store::kFormat, and a reader for the old one.
//
//   owner            part
//   kGateway         kEpoch, kPdpes
//   kUsage, kNapt    each run of lines that may not be in its file yet
//   a charging id    kHead, then kFirstRule + each rule's serial, then kFirstRequest + each
//   request's
#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "policy/saved.h"
#include "session/owed_request.h"
#include "session/restart_detector.h"

namespace rwgate::session::format {

inline constexpr std::int64_t kGateway = 0;
inline constexpr std::int64_t kUsage = 1;
inline constexpr std::int64_t kNapt = 2;
inline constexpr std::int64_t kProbe = 3;

inline constexpr std::int64_t kEpoch = 0;
inline constexpr std::int64_t kPdpes = 1;

inline constexpr std::int64_t kHead = 0;
inline constexpr std::int64_t kFirstRule = 1;
inline constexpr std::int64_t kFirstRequest = std::int64_t{1} << 46;

// One time by both clocks. Only the wall clock goes on while the machine is off.
struct Moment {
  Instant steady;
  std::chrono::system_clock::time_point wall;

  static Moment now() { return {Instant::clock::now(), std::chrono::system_clock::now()}; }
};

// The time since state was last lost.
struct Epoch {
  std::uint32_t state_id = 0;
  std::uint64_t ids_reserved = 0;
  std::string unsafe_in_boot;  // While commits may not be on the disk: Linux's boot id.
};

struct Head {
  std::shared_ptr<Dialog> dialog;
  std::string peer;
  policy::SavedSession session;  // Without its rules.
  std::size_t rule_count = 0;
};

// The readers throw archive::Malformed.
std::string write(const Epoch& epoch);
std::string write(const std::vector<RestartDetector::Known>& pdpes);
std::string write(const Head& head, const Moment& now);
std::string write(const policy::RuleKey& key, const policy::Rule& rule,
                  const std::vector<nat::LatchState>& latches);
std::string write(const OwedRequest& request);

Epoch read_epoch(std::string_view record);
std::vector<RestartDetector::Known> read_pdpes(std::string_view record);
Head read_head(std::string_view record, const Moment& now);
policy::SavedRule read_rule(std::string_view record);
OwedRequest read_request(std::string_view record);

}  // namespace rwgate::session::format
