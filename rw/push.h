// Answers a PD-PE's requests: PIR, RAR and ASR (6.1.2).
#pragma once

#include "diameter/duplicate_cache.h"
#include "rw/request.h"
#include "session/sessions.h"

namespace rwgate::rw {

class Push {
 public:
  Push(const session::Settings& settings, session::Dialogs& dialogs, session::Sessions& sessions,
       diameter::DuplicateCache& duplicates)
      : settings_(settings), dialogs_(dialogs), sessions_(sessions), duplicates_(duplicates) {}

  // Empty while the request waits for more capacity.
  std::optional<diameter::Message> handle(const diameter::Message& message, std::size_t peer,
                                          net::Instant now);
  // It is not remembered, so a repeat gets another chance.
  [[nodiscard]] diameter::Message refuse(const diameter::Message& message,
                                         const diameter::Fault& fault) const;

 private:
  using OrFault = tl::expected<diameter::Reply, diameter::Fault>;

  diameter::Reply reply_to(const diameter::Message& message, const Request& request,
                           std::shared_ptr<session::Dialog> dialog, net::Instant now);
  [[nodiscard]] std::shared_ptr<session::Dialog> find_dialog(
      const diameter::Message& message) const;
  [[nodiscard]] bool needs_room(const Request& request, const session::Dialog* dialog) const;
  [[nodiscard]] diameter::Fault fault_for_trouble(const policy::Decision& decision) const;
  OrFault execute(const Request& request, std::shared_ptr<session::Dialog>& dialog,
                  net::Instant now);
  OrFault terminate(const Request& request, session::Dialog* dialog, net::Instant now);
  diameter::Reply conclude(const Request& request, session::Dialog& dialog, net::Instant now);
  diameter::Reply refuse(const diameter::Message& message, const session::Dialog* dialog,
                         const diameter::Fault& fault) const;

  const session::Settings& settings_;
  session::Dialogs& dialogs_;
  session::Sessions& sessions_;
  diameter::DuplicateCache& duplicates_;
};

}  // namespace rwgate::rw
