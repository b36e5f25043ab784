// The usage records and the NAPT log, as JSON Lines. docs/usage.md and docs/napt.md describe them.
#pragma once

#include <string>

#include "nat/latch.h"
#include "os/record_file.h"
#include "session/sessions.h"

namespace rwgate::session {

class Records final : public Recorder {
 public:
  // Lines are staged until the change that caused them is saved.
  struct Book {
    os::RecordFile file;
    std::string staged;
  };
  enum : std::size_t { kUsage, kNapt, kBooks };

  Records(std::string usage_path, std::string napt_path)
      : books{{{os::RecordFile(std::move(usage_path))}, {os::RecordFile(std::move(napt_path))}}} {}

  void write(const Dialog& dialog, const policy::UsageRecord& record) override;
  void write(const Dialog& dialog, const policy::PortEvent& event, Instant now) override;
  void write(const nat::Latched& latched);

  std::array<Book, kBooks> books;
};

}  // namespace rwgate::session
