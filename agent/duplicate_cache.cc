#include "agent/duplicate_cache.h"

#include <absl/hash/hash.h>

namespace rwgate::agent {
namespace {

constexpr auto kMemory = std::chrono::minutes(4);  // RFC 6733, section 3.
constexpr std::size_t kLargest = std::size_t{16} << 20;

std::size_t size_of(const rw::Reply& reply) {
  constexpr std::size_t kBookkeeping = 160;
  return reply.avps.size() + kBookkeeping;
}

}  // namespace

DuplicateCache::Key DuplicateCache::key_of(const rw::Message& request) {
  const rw::Header header = request.header();
  std::uint64_t digest =
      absl::HashOf(header.command, header.application, header.has(rw::Header::kError));
  for (const rw::Avp& avp : request.avps()) {
    if (avp.id != rw::avp::kRouteRecord && avp.id != rw::avp::kProxyInfo) {
      digest = absl::HashOf(digest, avp.encoded);
    }
  }
  return {header.end_to_end, digest};
}

DuplicateCache::Key DuplicateCache::key_of_termination(std::string_view session,
                                                       std::uint32_t number) {
  return {number, absl::HashOf(session)};
}

const rw::Reply* DuplicateCache::find(const Key& key) const {
  const auto found = replies_.find(key);
  return found == replies_.end() ? nullptr : &found->second;
}

void DuplicateCache::remember(const Key& key, rw::Reply reply, Instant now) {
  const std::size_t size = size_of(reply);
  if (replies_.insert({key, std::move(reply)}).second) {
    size_ += size;
    order_.emplace_back(key, now + kMemory);
  }
  forget_old(now);
}

void DuplicateCache::forget_since(Instant time) {
  for (; !order_.empty() && order_.back().second >= time + kMemory; order_.pop_back()) {
    size_ -= size_of(replies_.extract(order_.back().first).mapped());
  }
}

void DuplicateCache::forget_old(Instant now) {
  while (!order_.empty() && (size_ > kLargest || order_.front().second <= now)) {
    size_ -= size_of(replies_.extract(order_.front().first).mapped());
    order_.pop_front();
  }
}

}  // namespace rwgate::agent
