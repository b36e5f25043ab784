// Turns a TCP client's segments into the stream that its server will read, and has it inspected.
//
// No packet is held back. A segment passes once all that it adds has been read, so the one that
// completes a forbidden name never does; one that leaves a gap is dropped, and comes again. What
// was read is kept until the server acknowledges it, so that a retransmission cannot replace it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "dataplane/firewall/request_reader.h"
#include "dataplane/statistics.h"

namespace rwgate::dataplane {

class ClientStream {
 public:
  explicit ClientStream(std::uint32_t first_sequence) : first_sequence_(first_sequence) {}

  // The reason to drop the segment, if any. memory() may grow by about `allowance`.
  std::optional<Drop> admit(std::uint32_t sequence, std::string_view payload,
                            const HostPatterns& hosts, std::size_t allowance);
  // The same for a FIN.
  [[nodiscard]] std::optional<Drop> admit_end(std::uint32_t sequence) const;
  void acknowledge(std::uint32_t sequence);

  [[nodiscard]] bool has_refused() const { return reader_.has_refused(); }
  [[nodiscard]] bool is_done() const { return reader_.is_done(); }
  [[nodiscard]] std::size_t memory() const { return reader_.memory() + kept_memory_; }

 private:
  using Offset = std::int64_t;

  struct Piece {
    Offset start;
    std::string octets;

    [[nodiscard]] Offset end() const { return start + std::ssize(octets); }
  };

  [[nodiscard]] Offset offset_of(std::uint32_t sequence) const;
  [[nodiscard]] bool contradicts_the_past(Offset start, std::string_view payload) const;
  void keep(std::string_view octets);

  std::uint32_t first_sequence_;
  Offset acknowledged_ = 0;
  Offset next_ = 0;  // The first octet that the reader still wants.
  RequestReader reader_;
  std::vector<Piece> kept_;
  std::size_t kept_memory_ = 0;
};

}  // namespace rwgate::dataplane
