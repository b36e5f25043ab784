// Remembers recent replies, so that a repeated request gets the same one and is applied once.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <cstddef>
#include <cstdint>
#include <deque>
#include <string_view>

#include "diameter/answer.h"
#include "net/units.h"

namespace rwgate::diameter {

class DuplicateCache {
 public:
  using Key = std::pair<std::uint32_t, std::uint64_t>;

  // The End-to-End id, and a digest of all that a relay leaves alone. The id by itself would make a
  // peer that reuses ids, say after a restart, lose decisions while being told that they hold.
  static Key key_of(const Message& request);

  // For the terminating request of a session that is gone by the time of its repeat.
  static Key key_of_termination(std::string_view session, std::uint32_t number);

  [[nodiscard]] const Reply* find(const Key& key) const;
  void remember(const Key& key, Reply reply, net::Instant now);
  void forget_old(net::Instant now);
  void forget_since(net::Instant time);

 private:
  absl::flat_hash_map<Key, Reply> replies_;
  std::deque<std::pair<Key, net::Instant>> order_;
  std::size_t size_ = 0;
};

}  // namespace rwgate::diameter
