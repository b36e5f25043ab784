#include "tools/pdpe/pcrf.h"

#include <fmt/core.h>

#include <algorithm>
#include <stdexcept>

#include "gx/codes.h"
#include "net/text.h"

namespace rwgate::pdpe {
namespace {

namespace avp = diameter::avp;
using diameter::RequestType;

std::vector<diameter::Avp> all_with_id(diameter::Avps avps, diameter::AvpId id) {
  std::vector<diameter::Avp> found;
  for (const diameter::Avp& each : avps) {
    if (each.id == id) {
      found.push_back(each);
    }
  }
  return found;
}

std::uint64_t octets_used(diameter::Avps unit) {
  const auto octets = [&](diameter::AvpId id) {
    const auto given = unit.find(id);
    return given ? given->number64() : std::nullopt;
  };
  return octets(avp::kCcTotalOctets)
      .value_or(octets(avp::kCcInputOctets).value_or(0) + octets(avp::kCcOutputOctets).value_or(0));
}

// The answer has those of the request's features that both sides support.
void add_common_features(diameter::AvpWriter& writer, diameter::Avps request) {
  constexpr std::uint32_t kRel8Rel9AndRel10 = 0b1011;
  for (const diameter::Avp& offer : all_with_id(request, avp::kSupportedFeatures)) {
    if (offer.members().number(avp::kFeatureListId) == 1U) {
      writer.add_group(avp::kSupportedFeatures, [&] {
        writer.add(avp::kVendorId, diameter::k3gpp);
        writer.add(avp::kFeatureListId, 1U);
        writer.add(avp::kFeatureList,
                   offer.members().number(avp::kFeatureList).value_or(0) & kRel8Rel9AndRel10);
      });
    }
  }
}

}  // namespace

diameter::AvpWriter Pcrf::compose(const Send& request, const Parties& parties) {
  constexpr std::uint32_t kAuthorizeOnly = 0;
  const auto id = id_of(request.name);
  if (!id) {
    throw std::runtime_error(
        fmt::format("no CCR has opened the session {}", net::quote(request.name)));
  }
  diameter::AvpWriter writer;
  parties.write_head(writer, request.application, *id);
  writer.add(avp::kReAuthRequestType, kAuthorizeOnly);
  sessions_.at(*id).tell(writer, std::get<GxPolicy>(request.body));
  return writer;
}

diameter::Reply Pcrf::reply_to(const diameter::Message& request) {
  last_served_.reset();
  const diameter::Avps avps = request.avps();
  const auto id = avps.text(avp::kSessionId);
  const auto type = avps.as<RequestType>(avp::kCcRequestType);
  const auto place = avps.number(avp::kCcRequestNumber);
  diameter::AvpWriter writer;
  writer.add(avp::kAuthApplicationId, diameter::kGxApplication);
  writer.add(avp::kCcRequestType, type);
  writer.add(avp::kCcRequestNumber, place);
  if (!id || !type || !place) {
    return {diameter::result::kMissingAvp, writer.octets()};
  }
  Ccr ccr{.session_id = std::string(*id), .type = *type, .is_gx = true};
  if (type != RequestType::kInitial && !sessions_.contains(ccr.session_id)) {
    return {diameter::result::kUnknownSession, writer.octets()};
  }
  Session& session = sessions_[ccr.session_id];
  const auto [reply, is_new] = session.replies.try_emplace(*place);
  if (is_new) {
    add_common_features(writer, avps);
    session.tell(writer, serve(session, ccr, avps));
    reply->second.avps = writer.octets();
    last_served_ = std::move(ccr);
  }
  return reply->second;
}

std::optional<std::string> Pcrf::id_of(const std::string& name) const {
  const auto found = ids_.find(name);
  return found == ids_.end() ? std::nullopt : std::optional(found->second);
}

void Pcrf::Session::tell(diameter::AvpWriter& writer, const GxPolicy& given) {
  encode_gx_policy(writer, given);
  policy::merge(revalidation, given.revalidation);
  for (const UsageGrant& grant : given.grants) {
    grants[grant.key] = grant;
  }
  for (const std::string& key : given.keys_to_stop) {
    grants.erase(key);
  }
}

GxPolicy Pcrf::serve(Session& session, Ccr& ccr, diameter::Avps avps) const {
  for (const diameter::Avp& event : all_with_id(avps, avp::kEventTrigger)) {
    if (const auto value = event.number()) {
      ccr.events.push_back(*value);
    }
  }
  if (ccr.type == RequestType::kInitial) {
    GxPolicy given = plan_;
    if (quota_) {
      given.grants.push_back(next_slice(session));
    }
    return given;
  }
  count_usage(session, ccr, avps);
  return ccr.type == RequestType::kUpdate ? serve_update(session, ccr, avps) : GxPolicy{};
}

GxPolicy Pcrf::serve_update(Session& session, Ccr& ccr, diameter::Avps avps) const {
  GxPolicy given;
  if (quota_ && !session.is_throttled && session.quota_used >= quota_->volume) {
    session.is_throttled = ccr.exhausts_quota = true;
    session.grants.erase(quota_->key);
    given = quota_->throttled;
  }
  // The gateway ends a key unless the answer to its report has a grant.
  for (const diameter::Avp& report : all_with_id(avps, avp::kUsageMonitoringInformation)) {
    const std::string key(report.members().text(avp::kMonitoringKey).value_or(""));
    const bool is_decided = std::ranges::count(given.grants, key, &UsageGrant::key) != 0 ||
                            std::ranges::count(given.keys_to_stop, key) != 0;
    if (!is_decided && session.grants.contains(key)) {
      given.grants.push_back(quota_ && key == quota_->key ? next_slice(session)
                                                          : session.grants.at(key));
    }
  }
  if (!given.revalidation && std::ranges::count(ccr.events, kRevalidationTimeout) != 0) {
    given.revalidation = session.revalidation;
  }
  return given;
}

void Pcrf::count_usage(Session& session, Ccr& ccr, diameter::Avps avps) const {
  for (const diameter::Avp& report : all_with_id(avps, avp::kUsageMonitoringInformation)) {
    if (!quota_ || report.members().text(avp::kMonitoringKey) != quota_->key) {
      continue;
    }
    for (const diameter::Avp& unit : all_with_id(report.members(), avp::kUsedServiceUnit)) {
      session.quota_used += octets_used(unit.members());
    }
    ccr.quota_used = session.quota_used;
  }
}

UsageGrant Pcrf::next_slice(const Session& session) const {
  return {quota_->key, quota_->level, std::min(quota_->slice, quota_->volume - session.quota_used)};
}

}  // namespace rwgate::pdpe
