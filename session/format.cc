#include "session/format.h"

#include "policy/fields.h"

// The archives find these by their own namespace.
namespace rwgate::archive {

template <typename Archive>
void fields(Archive& archive, diameter::Attributes& attributes) {
  if constexpr (Archive::kReads) {
    std::string octets;
    archive(octets);
    attributes = diameter::Attributes(std::move(octets));
  } else {
    archive(attributes.octets());
  }
}

template <typename Archive>
void fields(Archive& archive, session::Triggers& triggers) {
  unsigned bits = triggers.bits();
  archive(bits);
  if constexpr (Archive::kReads) {
    triggers = session::Triggers::of_bits(bits);
  }
}

// clang-format off
void fields(auto& archive, diameter::Party& it) { archive(it.host, it.realm); }
void fields(auto& archive, diameter::Reply& it) { archive(it.result.code, it.result.vendor, it.avps); }
void fields(auto& archive, session::LastRequest& it) { unsigned type = 0; archive(it.number, type, it.reply); }
void fields(auto& archive, session::RestartDetector::Known& it) { archive(it.host, it.state_id, it.restarts); }
void fields(auto& archive, session::OwedRequest& it) { archive(it.type, it.cause, it.is_consequence, it.avps); }
// clang-format on

void fields(auto& archive, session::PullState& it) {
  archive(it.phase, it.attributes, it.requested_flows, it.requested_qos, it.idle_timeout,
          it.lessee);
}

void fields(auto& archive, session::format::Epoch& it) {
  archive(it.state_id, it.ids_reserved, it.unsafe_in_boot);
}

template <typename Archive>
void fields(Archive& archive, session::Dialog& it) {
  using session::Timer;
  std::optional<diameter::Party> pdpe = it.pdpe ? std::optional(*it.pdpe) : std::nullopt;
  archive(it.id, it.is_open, it.stateless, it.classes, it.user, pdpe, it.pdpe_restarts,
          it.next_request_number, it.last_request, it.triggers, it.bearer_reported_lost,
          it.bearer_control_mode, it.pull);
  for (const Timer timer :
       {Timer::kExpiry, Timer::kRefresh, Timer::kInterim, Timer::kRetry, Timer::kLease}) {
    net::Instant due = it.due(timer);
    archive(due);
    it.timers.set(timer, due);
  }
  if constexpr (Archive::kReads) {
    it.pdpe = pdpe ? std::make_shared<diameter::Party>(std::move(*pdpe)) : nullptr;
  }
}

void fields(auto& archive, session::format::Head& it) {
  archive(*it.dialog, it.peer, it.session.scope, it.session.groups, it.session.membership_serial,
          it.session.usage, it.rule_count);
}

}  // namespace rwgate::archive

namespace rwgate::session::format {
namespace {

std::string write_all(const auto&... values) {
  archive::Writer writer;
  writer(values...);
  return writer.octets();
}

template <typename T>
T read_one(std::string_view record) {
  T value{};
  archive::Reader reader(record);
  reader(value);
  reader.expect_end();
  return value;
}

}  // namespace

std::string write(const Epoch& epoch) {
  return write_all(epoch);
}

std::string write(const std::vector<RestartDetector::Known>& pdpes) {
  return write_all(pdpes);
}

std::string write(const Head& head, const Moment& now) {
  archive::Writer writer(now.steady);
  writer(now.wall.time_since_epoch(), head);
  return writer.octets();
}

std::string write(const policy::RuleKey& key, const policy::Rule& rule,
                  const std::vector<nat::LatchState>& latches) {
  return write_all(key, rule, latches);
}

std::string write(const OwedRequest& request) {
  return write_all(request);
}

Epoch read_epoch(std::string_view record) {
  return read_one<Epoch>(record);
}

std::vector<RestartDetector::Known> read_pdpes(std::string_view record) {
  return read_one<std::vector<RestartDetector::Known>>(record);
}

Head read_head(std::string_view record, const Moment& now) {
  archive::Reader reader(record);
  std::chrono::system_clock::duration written{};
  reader(written);
  // A clock that was set back must not lengthen any life.
  const auto age = std::max(now.wall.time_since_epoch(), written) - written;
  reader.set_origin(now.steady - age);
  Head head{std::make_shared<Dialog>()};
  reader(head);
  head.dialog->application = 16777256;  // Format 1 knows only Rw.
  reader.expect_end();
  return head;
}

policy::SavedRule read_rule(std::string_view record) {
  policy::SavedRule saved;
  archive::Reader reader(record);
  reader(saved.key, saved.rule, saved.latches);
  reader.expect_end();
  return saved;
}

OwedRequest read_request(std::string_view record) {
  return read_one<OwedRequest>(record);
}

}  // namespace rwgate::session::format
