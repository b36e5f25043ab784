#include "dataplane/firewall/client_stream.h"

#include <algorithm>

namespace rwgate::dataplane {

std::optional<Drop> ClientStream::admit(std::uint32_t sequence, std::string_view payload,
                                        const HostPatterns& hosts, std::size_t allowance) {
  if (payload.empty()) {
    return std::nullopt;
  }
  const Offset start = offset_of(sequence);
  if (reader_.has_refused() || contradicts_the_past(start, payload)) {
    return Drop::kContent;
  }
  const std::size_t most = memory() + allowance;
  while (!reader_.is_done() && next_ < start + std::ssize(payload)) {
    if (next_ < start) {
      return Drop::kStreamGap;
    }
    if (memory() >= most) {
      return Drop::kConnectionLimit;
    }
    const std::string_view unread = payload.substr(next_ - start);
    const auto [read, skip] = reader_.read(unread, hosts);
    if (reader_.has_refused()) {
      kept_ = {};
      kept_memory_ = 0;
      return Drop::kContent;
    }
    keep(unread.substr(0, read));
    next_ += static_cast<Offset>(read + skip);
  }
  return std::nullopt;
}

void ClientStream::acknowledge(std::uint32_t sequence) {
  acknowledged_ = std::max(acknowledged_, offset_of(sequence));
  std::erase_if(kept_, [&](Piece& piece) {
    const Offset gone = std::clamp(acknowledged_, piece.start, piece.end()) - piece.start;
    piece.octets.erase(0, gone);
    piece.start += gone;
    kept_memory_ -= gone + (piece.octets.empty() ? sizeof piece : 0);
    return piece.octets.empty();
  });
}

// The tracker keeps every segment within a window of the last acknowledgement.
ClientStream::Offset ClientStream::offset_of(std::uint32_t sequence) const {
  return acknowledged_ + static_cast<std::int32_t>(sequence - first_sequence_ - acknowledged_);
}

bool ClientStream::contradicts_the_past(Offset start, std::string_view payload) const {
  return std::ranges::any_of(kept_, [&](const Piece& piece) {
    const Offset first = std::max(start, piece.start);
    const Offset size = std::min(start + std::ssize(payload), piece.end()) - first;
    return size > 0 && payload.substr(first - start, size) !=
                           std::string_view(piece.octets).substr(first - piece.start, size);
  });
}

void ClientStream::keep(std::string_view octets) {
  if (kept_.empty() || kept_.back().end() != next_) {
    kept_.push_back({next_});
    kept_memory_ += sizeof(Piece);
  }
  kept_.back().octets += octets;
  kept_memory_ += octets.size();
}

}  // namespace rwgate::dataplane
