// The usage records and the NAPT log, as JSON Lines. docs/usage.md and docs/napt.md describe them.
#pragma once

#include <string>

#include "agent/sessions.h"
#include "dataplane/settings.h"
#include "os/record_file.h"

namespace rwgate::agent {

class Records final : public Recorder {
 public:
  Records(std::string usage_path, std::string napt_path)
      : usage_(std::move(usage_path)), napt_(std::move(napt_path)) {}

  void write(const Dialog& dialog, const policy::UsageRecord& record) override;
  void write(const Dialog& dialog, const policy::PortEvent& event, Instant now) override;
  void write(const dataplane::Latched& latched);

  void flush() {
    usage_.flush();
    napt_.flush();
  }

 private:
  os::RecordFile usage_;
  os::RecordFile napt_;
};

}  // namespace rwgate::agent
