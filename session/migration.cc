#include "session/migration.h"

#include <algorithm>

#include "session/fields.h"
#include "session/format.h"

// Format 3 only adds to format 2, whose records stay as they are; see archive::both().
//
// Format 1 differs from format 2 in heads and requests. All its sessions are Rw's, and all its
// requests are CCRs. A head holds the session's usage, and counts time from its own writing.
namespace rwgate::session {
namespace {

constexpr std::uint32_t kRw = 16777256;
constexpr diameter::Command kCreditControl{272};

// The content of the PIR was not kept, so a repeat of it is applied again.
std::optional<LastRequest> read_last_pir(archive::Reader& reader) {
  bool is_set = false;
  reader(is_set);
  if (!is_set) {
    return std::nullopt;
  }
  LastRequest last;
  diameter::RequestType type{};
  reader(last.number, type, last.reply);
  return last;
}

format::Head read_head(std::string_view record, const Moment& now) {
  archive::Reader reader(record);
  std::chrono::system_clock::duration written{};
  reader(written);
  reader.set_origin(now.steady - (std::max(now.wall.time_since_epoch(), written) - written));
  format::Head head{std::make_shared<Dialog>()};
  Dialog& it = *head.dialog;
  it.application = kRw;
  reader(it.id, it.is_open, it.stateless, it.classes, it.user, it.pdpe, it.pdpe_restarts,
         it.next_request_number);
  it.last_request = read_last_pir(reader);
  reader(it.triggers, it.bearer_reported_lost, it.bearer_control_mode, it.pull, it.timers);
  policy::Scope& scope = head.session.scope;
  reader(head.peer, scope.qos, scope.subscriber, scope.access, scope.multicast, head.session.groups,
         head.session.membership_serial, head.session.usage, head.rule_count);
  reader.expect_end();
  return head;
}

OwedRequest read_ccr(std::string_view record, std::uint32_t end_to_end) {
  OwedRequest request{.command = kCreditControl, .end_to_end = end_to_end};
  archive::Reader reader(record);
  reader(request.type, request.cause, request.is_consequence, request.avps);
  reader.expect_end();
  return request;
}

}  // namespace

void migrate(store::Store& store, const Moment& now) try {
  if (store.format() == 2) {
    store.upgrade([](store::Key /*key*/, std::string_view /*record*/) {});
    return;
  }
  const StoreClock clock(store.settings().boot, now);
  diameter::EndToEndIds ids;
  store.upgrade([&](store::Key key, std::string_view record) {
    if (static_cast<std::uint64_t>(key.owner) <= format::kLastFixedOwner) {
      return;
    }
    if (key.part == format::kHead) {
      const format::Head head = read_head(record, now);
      store.put(key, format::write(head, clock.origin()));
      if (!head.session.usage.empty()) {
        store.put({key.owner, format::kFirstUsage},
                  format::write(head.session.usage, clock.origin()));
      }
    } else if (key.part >= format::kFirstRequest) {
      store.put(key, format::write(read_ccr(record, ids.take())));
    }
  });
  store.put({format::kGateway, format::kClock}, format::write(clock.read(now)));
  store.require_upgrade_to_fit();
} catch (const archive::Malformed& error) {
  store.fail_as_damaged(error.what());
}

}  // namespace rwgate::session
