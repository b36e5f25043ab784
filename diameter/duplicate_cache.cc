#include "diameter/duplicate_cache.h"

#include <absl/hash/hash.h>

namespace rwgate::diameter {
namespace {

constexpr auto kMemory = std::chrono::minutes(4);  // RFC 6733, section 3.
constexpr std::size_t kLargest = std::size_t{16} << 20;

std::size_t size_of(const Reply& reply) {
  constexpr std::size_t kBookkeeping = 160;
  return reply.avps.size() + kBookkeeping;
}

}  // namespace

DuplicateCache::Key DuplicateCache::key_of(const Message& request) {
  const Header header = request.header();
  std::uint64_t digest =
      absl::HashOf(header.command, header.application, header.has(Header::kError));
  for (const Avp& avp : request.avps()) {
    if (avp.id != avp::kRouteRecord && avp.id != avp::kProxyInfo) {
      digest = absl::HashOf(digest, avp.encoded);
    }
  }
  return {header.end_to_end, digest};
}

DuplicateCache::Key DuplicateCache::key_of_termination(std::string_view session,
                                                       std::uint32_t number) {
  return {number, absl::HashOf(session)};
}

const Reply* DuplicateCache::find(const Key& key) const {
  const auto found = replies_.find(key);
  return found == replies_.end() ? nullptr : &found->second;
}

void DuplicateCache::remember(const Key& key, Reply reply, net::Instant now) {
  const std::size_t size = size_of(reply);
  if (replies_.insert({key, std::move(reply)}).second) {
    size_ += size;
    order_.emplace_back(key, now + kMemory);
  }
  forget_old(now);
}

void DuplicateCache::forget_since(net::Instant time) {
  for (; !order_.empty() && order_.back().second >= time + kMemory; order_.pop_back()) {
    size_ -= size_of(replies_.extract(order_.back().first).mapped());
  }
}

void DuplicateCache::forget_old(net::Instant now) {
  while (!order_.empty() && (size_ > kLargest || order_.front().second <= now)) {
    size_ -= size_of(replies_.extract(order_.front().first).mapped());
    order_.pop_front();
  }
}

}  // namespace rwgate::diameter
