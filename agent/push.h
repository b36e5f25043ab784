// Answers a PD-PE's requests: PIR, RAR and ASR (6.1.2).
#pragma once

#include "agent/duplicate_cache.h"
#include "agent/sessions.h"
#include "rw/request.h"

namespace rwgate::agent {

class Push {
 public:
  Push(const Settings& settings, Dialogs& dialogs, Sessions& sessions)
      : settings_(settings), dialogs_(dialogs), sessions_(sessions) {}

  rw::Message handle(const rw::Message& message, std::size_t peer, Instant now);
  // It is not remembered, so a repeat gets another chance.
  [[nodiscard]] rw::Message refuse(const rw::Message& message, const rw::Fault& fault) const;
  [[nodiscard]] rw::Fault fault_for_trouble(const policy::Decision& decision) const;
  DuplicateCache& duplicates() { return duplicates_; }

 private:
  using OrFault = tl::expected<rw::Reply, rw::Fault>;

  rw::Reply reply_to(const rw::Message& message, const rw::Request& request,
                     std::shared_ptr<Dialog> dialog, Instant now);
  [[nodiscard]] std::shared_ptr<Dialog> find_dialog(rw::Avps avps) const;
  OrFault execute(const rw::Request& request, std::shared_ptr<Dialog>& dialog, Instant now);
  OrFault terminate(const rw::Request& request, Dialog* dialog, Instant now);
  rw::Reply conclude(const rw::Request& request, Dialog& dialog, Instant now);
  rw::Reply refuse(const rw::Message& message, const Dialog* dialog, const rw::Fault& fault) const;

  const Settings& settings_;
  Dialogs& dialogs_;
  Sessions& sessions_;
  DuplicateCache duplicates_;
};

}  // namespace rwgate::agent
