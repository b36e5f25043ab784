// The messages of Rr's delegated model (TS 183 071, clause 7).
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "reservation/aar.h"
#include "session/application.h"

namespace rwgate::reservation {

// Totals in kbit/s. A direction without one is not spoken of.
using Amounts = net::PerDirection<std::optional<std::uint32_t>>;

inline constexpr std::uint64_t kBitsInAKilobit = 1000;

// The body of a PNR or a UDR, or of its answer. With `granted` a request pushes, with `required` it
// negotiates, and with neither it queries.
struct Bandwidths {
  Amounts granted{};
  Amounts total{};
  Amounts required{};
  Amounts preferred{};
  std::optional<policy::Priority> priority;

  static Bandwidths read(diameter::Avps avps);
  void write(diameter::AvpWriter& writer) const;
  // Of a request.
  [[nodiscard]] std::optional<diameter::Fault> find_fault(diameter::Command command) const;
};

inline bool has_any(const Amounts& amounts) {
  return amounts.uplink || amounts.downlink;
}

// What a request of this command begins with, or what its answer must have besides the base's.
void write_request_head(diameter::AvpWriter& writer, diameter::Command command,
                        std::string_view session_id, const diameter::Origin& self,
                        const diameter::Party& peer);
void write_answer_head(diameter::AvpWriter& writer, diameter::Command command);

// A RAR or a CCR has one event for each Specific-Action that we know.
OrFault<std::vector<session::FlowEvent>> decode_events(diameter::Avps avps);
void encode_event(diameter::AvpWriter& writer, const session::FlowEvent& event);

}  // namespace rwgate::reservation
