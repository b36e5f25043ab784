// Copies frames with their fates from the workers to the control thread.
#pragma once

#include <algorithm>
#include <array>
#include <bitset>
#include <optional>

#include "dataplane/mailbox.h"
#include "dataplane/witness.h"

namespace rwgate::dataplane {

struct CaptureFilter {
  std::optional<policy::CapId> session;
  std::bitset<kDropNames.size()> reasons;  // With none, frames that pass count too.
};

struct Captured {
  Sighting sighting;
  std::uint32_t length;
  std::array<std::uint8_t, 1600> start;
};

class Capture final : public Witness {
 public:
  explicit Capture(const CaptureFilter& filter) : filter_(filter) {}

  void see(const Sighting& sighting, std::span<std::uint8_t> frame) const override {
    const Fate& fate = sighting.fate;
    const bool has_reason =
        fate.kind == Fate::Kind::kDropped && filter_.reasons[static_cast<std::size_t>(fate.reason)];
    if ((filter_.reasons.any() && !has_reason) ||
        (filter_.session && (!fate.rule || fate.session != filter_.session))) {
      return;
    }
    Captured copy{sighting, static_cast<std::uint32_t>(frame.size())};
    std::copy_n(frame.begin(), std::min(frame.size(), copy.start.size()), copy.start.begin());
    if (!mailbox_.post(copy)) {
      missed_.add<Sharing::kManyWorkers>(1);
    }
  }

  [[nodiscard]] std::vector<Captured> take(unsigned most) const { return mailbox_.take(most); }
  [[nodiscard]] std::uint64_t missed() const { return missed_.read(); }

 private:
  CaptureFilter filter_;
  mutable Mailbox<Captured> mailbox_{8192};
  mutable Counter missed_;
};

}  // namespace rwgate::dataplane
