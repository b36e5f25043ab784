#include "session/format.h"

#include "session/fields.h"

// The archives find these by their own namespace.
namespace rwgate::archive {

// clang-format off
void fields(auto& archive, session::LastRequest& it) { archive(it.number, it.digest, it.reply); }
void fields(auto& archive, session::RestartDetector::Known& it) { archive(it.host, it.state_id, it.restarts); }
void fields(auto& archive, session::StoreClock::Reading& it) { archive(it.boot, it.steady, it.wall, it.age); }
void fields(auto& archive, session::ServiceInfo& it) { archive(it.af_application, it.state); }
// clang-format on

void fields(auto& archive, session::OwedRequest& it) {
  archive(it.type, it.cause, it.is_consequence, it.is_persistent, it.is_for_owner_only,
          it.awaits_answer, it.command, it.avps, it.end_to_end);
}

void fields(auto& archive, session::format::Epoch& it) {
  archive(it.state_id, it.ids_reserved, it.unsafe_in_boot);
}

void fields(auto& archive, session::Dialog& it) {
  archive(it.application, it.id, it.is_open, it.stateless, it.classes, it.user, it.pdpe,
          it.pdpe_restarts, it.next_request_number, it.last_request, it.triggers,
          it.bearer_reported_lost, it.bearer_control_mode, it.pull, it.service, it.timers);
}

void fields(auto& archive, session::format::Head& it) {
  archive(*it.dialog, it.peer, it.session.scope, it.session.groups, it.session.group_state,
          it.session.membership_serial, it.rule_count);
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

std::string write(const StoreClock::Reading& clock) {
  return write_all(clock);
}

std::string write(const Head& head, Instant origin) {
  archive::Writer writer(origin);
  writer(head);
  return writer.octets();
}

std::string write(const Usage& usage, Instant origin) {
  archive::Writer writer(origin);
  writer(usage);
  for (const policy::UsageRecord& record : usage) {
    writer(record.is_final);
  }
  return writer.octets();
}

std::string write(const policy::RuleKey& key, const policy::Rule& rule,
                  const std::vector<nat::LatchState>& latches) {
  return write_all(key, rule, latches);
}

std::string write(const OwedRequest& request) {
  return write_all(request);
}

std::string write(const std::string& key, const SavedValues::Value& value, Instant origin) {
  archive::Writer writer(origin);
  writer(key, value.octets, value.expiry);
  return writer.octets();
}

std::pair<std::string, SavedValues::Value> read_value(std::string_view record, Instant origin) {
  archive::Reader reader(record);
  reader.set_origin(origin);
  std::pair<std::string, SavedValues::Value> entry;
  reader(entry.first, entry.second.octets, entry.second.expiry);
  reader.expect_end();
  return entry;
}

Epoch read_epoch(std::string_view record) {
  return read_one<Epoch>(record);
}

std::vector<RestartDetector::Known> read_pdpes(std::string_view record) {
  return read_one<std::vector<RestartDetector::Known>>(record);
}

StoreClock::Reading read_clock(std::string_view record) {
  return read_one<StoreClock::Reading>(record);
}

Head read_head(std::string_view record, Instant origin) {
  archive::Reader reader(record);
  reader.set_origin(origin);
  Head head{std::make_shared<Dialog>()};
  reader(head);
  reader.expect_end();
  return head;
}

Usage read_usage(std::string_view record, Instant origin) {
  archive::Reader reader(record);
  reader.set_origin(origin);
  Usage usage;
  reader(usage);
  for (policy::UsageRecord& each : usage) {
    reader(each.is_final);
  }
  reader.expect_end();
  return usage;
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
