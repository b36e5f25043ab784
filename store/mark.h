// A few octets beside the store that say how far it has come.
//
// SQLite takes a damaged log for a shorter one, and an old copy for the real thing. Only a witness
// outside the database can tell that commits are missing.
#pragma once

#include <array>
#include <cstdint>
#include <string>

#include "os/descriptor.h"

namespace rwgate::store {

class Mark {
 public:
  // One that is missing or cannot be read says nothing.
  explicit Mark(const std::string& folder);

  [[nodiscard]] std::uint64_t commits() const { return content_.commits; }
  [[nodiscard]] bool was_made_in(const std::string& boot) const;
  [[nodiscard]] std::uint32_t last_state_id() const { return content_.state_id; }

  // These do what they can: a mark that lags behind only notices less.
  void note_commits(std::uint64_t commits, const std::string& boot);
  void note_state_id(std::uint32_t id);

 private:
  struct Content {
    std::uint64_t commits;
    std::uint32_t state_id;
    std::array<char, 36> boot;
  };

  void write();

  std::string path_;
  os::Descriptor file_;
  Content content_{};
};

}  // namespace rwgate::store
