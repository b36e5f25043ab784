// Session bundles: each holds one client's sessions on one line.
//
// An id is not used again once its bundle is empty. An ASR that names it may still be on its way,
// and the client would then release the new sessions too.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "session/dialog.h"

namespace rwgate::reservation {

struct Bundle {
  std::uint32_t id = 0;
  std::uint64_t key = 0;  // A hash of the client and the line, as they were when it began.
};

class Bundles {
 public:
  // For a new session.
  Bundle join(const session::Dialog& dialog, const std::optional<std::string>& line);
  void restore(const Bundle& bundle);
  void leave(const Bundle& bundle);

  [[nodiscard]] std::size_t size_of(const Bundle& bundle) const;

 private:
  std::map<std::uint32_t, std::size_t> sizes_;  // By id.
  std::map<std::uint64_t, std::uint32_t> ids_;  // By key.
};

}  // namespace rwgate::reservation
