// What the CCRs of Rw and Gx have in common.
#pragma once

#include <algorithm>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "pcc/rule_reports.h"
#include "session/owed_request.h"

namespace rwgate::pcc {

// A report may not fit one message. This collects whole AVPs into parts that each do, and that each
// begin with the same preamble.
class CcrParts {
 public:
  explicit CcrParts(std::string preamble) : preamble_(std::move(preamble)), parts_{preamble_} {}

  template <typename Write>
  void add(Write write) {
    diameter::AvpWriter writer;
    write(writer);
    add_encoded(writer.octets());
  }
  void add_rule_reports(std::span<const RuleReport> reports);

  // One CCR for each part. The first opens the session, or the last ends it.
  std::vector<session::OwedRequest> into_requests(session::OwedRequest request) &&;

 private:
  void add_encoded(std::string_view avps);

  std::string preamble_;
  std::vector<std::string> parts_;
};

// Calls `visit` for each run of up to `size` items, and once for none.
template <typename T, typename Visit>
void for_each_run(std::span<const T> items, std::size_t size, Visit visit) {
  do {
    const std::size_t count = std::min(size, items.size());
    visit(items.first(count));
    items = items.subspan(count);
  } while (!items.empty());
}

// `body` follows the AVPs that every CCR begins with.
diameter::Message make_ccr(const diameter::Origin& self, const session::Dialog& dialog,
                           const session::OwedRequest& request, const session::Delivery& delivery,
                           const diameter::AvpWriter& body);

}  // namespace rwgate::pcc
