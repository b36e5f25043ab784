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
      kept_.clear();
      kept_.shrink_to_fit();
      kept_memory_ = 0;
      return Drop::kContent;
    }
    keep(unread.substr(0, read));
    next_ += static_cast<Offset>(read + skip);
  }
  return std::nullopt;
}

// Some servers take the end of the stream for the end of a line, and of the request.
std::optional<Drop> ClientStream::admit_end(std::uint32_t sequence) const {
  const Offset end = offset_of(sequence);
  if (!reader_.is_done() && !reader_.has_refused() && next_ < end) {
    return Drop::kStreamGap;
  }
  const bool cuts_short = !kept_.empty() && end < kept_.back().end();
  return cuts_short || !reader_.may_end() ? std::optional(Drop::kContent) : std::nullopt;
}

void ClientStream::acknowledge(std::uint32_t sequence) {
  if (offset_of(sequence) <= acknowledged_) {
    return;
  }
  acknowledged_ = offset_of(sequence);
  std::erase_if(kept_, [&](Piece& piece) {
    const Offset gone = std::clamp(acknowledged_, piece.start, piece.end()) - piece.start;
    if (gone != 0) {
      piece.octets.erase(0, gone).shrink_to_fit();
    }
    piece.start += gone;
    kept_memory_ -= gone + (piece.octets.empty() ? sizeof piece : 0);
    return piece.octets.empty();
  });
  if (kept_.empty()) {
    kept_.shrink_to_fit();
  }
}

// The tracker keeps every segment within a window of the last acknowledgement.
ClientStream::Offset ClientStream::offset_of(std::uint32_t sequence) const {
  return acknowledged_ + static_cast<std::int32_t>(sequence - first_sequence_ - acknowledged_);
}

bool ClientStream::contradicts_the_past(Offset start, std::string_view payload) const {
  const Offset end = start + std::ssize(payload);
  auto piece = std::partition_point(kept_.begin(), kept_.end(),
                                    [&](const Piece& each) { return each.end() <= start; });
  for (; piece != kept_.end() && piece->start < end; ++piece) {
    const Offset first = std::max(start, piece->start);
    const Offset size = std::min(end, piece->end()) - first;
    if (payload.substr(first - start, size) !=
        std::string_view(piece->octets).substr(first - piece->start, size)) {
      return true;
    }
  }
  return false;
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
