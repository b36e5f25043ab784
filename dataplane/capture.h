// Copies frames with their fates from the workers to the control thread.
#pragma once

#include <algorithm>
#include <array>
#include <bitset>
#include <optional>

#include "dataplane/mailbox.h"
#include "dataplane/packet_observer.h"

namespace rwgate::dataplane {

struct CaptureFilter {
  std::optional<policy::CapId> session;
  std::bitset<kDropNames.size()> reasons;  // With none, frames that pass count too.
};

struct Captured {
  Observation observation;
  std::uint32_t length;
  std::array<std::uint8_t, 1600> start;
};

class Capture final : public PacketObserver {
 public:
  explicit Capture(const CaptureFilter& filter) : filter_(filter) {}

  void observe(const Observation& observation, std::span<std::uint8_t> frame) const override {
    const Disposition& disposition = observation.disposition;
    const bool has_reason = disposition.kind == Disposition::Kind::kDropped &&
                            filter_.reasons[static_cast<std::size_t>(disposition.reason)];
    if ((filter_.reasons.any() && !has_reason) ||
        (filter_.session && (!disposition.rule || disposition.session != filter_.session))) {
      return;
    }
    Captured copy{observation, static_cast<std::uint32_t>(frame.size())};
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
