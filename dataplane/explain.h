// What would become of a packet now. The real pipeline says, in a dry run that changes nothing.
#pragma once

#include <optional>
#include <vector>

#include "dataplane/packet_observer.h"

namespace rwgate::dataplane {

class RuleTable;
struct PipelineShared;

// A TCP packet is a SYN. A UDP packet holds an RTP header, if it is long enough.
struct Question {
  net::Direction direction{};
  bool is_tcp = false;
  net::TransportAddress source;  // Both of one IP version.
  net::TransportAddress destination;
  Place place;
  std::uint16_t size = 100;  // Of the IP packet. It is raised to hold the headers.
  std::uint8_t tos = 0;
};

struct Explanation {
  struct Pass {
    net::Direction direction;
    Disposition disposition;
    std::vector<policy::RuleId> shadowed;  // The other rules that match, best first.
  };

  struct Departure {
    net::TransportAddress source;
    net::TransportAddress destination;
    net::Dscp dscp;
    Place place;
  };

  std::vector<Pass> passes;  // Two after a hairpin.
  std::optional<Departure> departure;
};

// For the control thread.
Explanation explain(const Question& question, const RuleTable& rules, PipelineShared& shared,
                    Time now);

}  // namespace rwgate::dataplane
