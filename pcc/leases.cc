#include "pcc/leases.h"

#include "os/log.h"
#include "pcc/codes.h"

namespace rwgate::pcc {
namespace {

namespace avp = diameter::avp;
using net::DhcpMessage;

constexpr auto kPatience = std::chrono::seconds(30);
constexpr std::size_t kMostRequests = 65'536;

Attachment attachment_of(const DhcpMessage& ack, std::string_view circuit_id) {
  constexpr std::uint32_t kMacAddress = 1;  // RFC 4006's User-Equipment-Info-Type.
  diameter::AvpWriter writer;
  if (!circuit_id.empty()) {
    writer.add(avp::kLogicalAccessId, circuit_id);
  }
  writer.add_group(avp::kUserEquipmentInfo, [&] {
    writer.add(avp::kUserEquipmentInfoType, kMacAddress);
    writer.add(avp::kUserEquipmentInfoValue, std::string(ack.client.begin(), ack.client.end()));
  });
  return {.subscriber = {net::Prefix(ack.address)}, .attributes = diameter::Attributes(writer)};
}

// A message without a circuit id may have gone straight to the server, past the relay agent.
bool is_of_another_circuit(const session::PullState& session, std::string_view circuit_id) {
  const auto own = session.attributes.avps().text(avp::kLogicalAccessId);
  return !circuit_id.empty() && own && *own != circuit_id;
}

}  // namespace

void Leases::on_message(const DhcpMessage& message, net::Instant now) {
  using enum DhcpMessage::Type;
  forget_old_requests(now);
  if (message.type == kDiscover || message.type == kRequest) {
    remember(message, now);
  } else if (message.type == kRelease || message.type == kDecline) {
    end(message.client, {message.address, std::string(message.circuit_id())}, now);
  } else if (message.type == kAck || message.type == kNak) {
    const auto request = requests_.find({message.client, message.transaction});
    if (request == requests_.end()) {
      return;
    }
    if (message.type == kNak) {
      end(message.client, request->second, now);  // Another server may yet say yes.
    } else {
      grant(message, request->second, now);
      requests_.erase(request);
    }
  }
}

void Leases::forget_old_requests(net::Instant now) {
  while (!expiries_.empty() &&
         (expiries_.front().second <= now || expiries_.size() > kMostRequests)) {
    const auto& [exchange, expiry] = expiries_.front();
    // A client that repeats itself keeps its transaction id, and has earned more time.
    if (const auto request = requests_.find(exchange);
        request != requests_.end() && request->second.expiry == expiry) {
      requests_.erase(request);
    }
    expiries_.pop_front();
  }
}

void Leases::remember(const DhcpMessage& request, net::Instant now) {
  const Exchange exchange{request.client, request.transaction};
  requests_[exchange] = {request.address, std::string(request.circuit_id()), now + kPatience};
  expiries_.emplace_back(exchange, now + kPatience);
}

void Leases::grant(const DhcpMessage& ack, const Request& request, net::Instant now) {
  if (!ack.lease_seconds || ack.address == net::Address{}) {
    return;
  }
  // A relay on this host adds its option after we have seen the request.
  const std::string_view circuit_id =
      ack.circuit_id().empty() ? std::string_view(request.circuit_id) : ack.circuit_id();
  // Neither the address's new owner nor another circuit may inherit the policy.
  if (session::Dialog* const old = pull_.find_by_address(ack.address);
      old != nullptr && old->pull &&
      (old->pull->lessee.value_or(ack.client) != ack.client ||
       is_of_another_circuit(*old->pull, circuit_id))) {
    pull_.depart(*old, TerminationCause::kLogout, now);
  }
  const auto attached = pull_.attach(
      attachment_of(ack, circuit_id), [](const session::Outcome&) {}, now);
  if (!attached) {
    log::warning("no session for the lease of {}: {}", to_string(ack.address), attached.error());
  }
  session::Dialog* const dialog = pull_.find_by_address(ack.address);
  if (dialog == nullptr || !dialog->pull) {
    return;
  }
  // A store that cannot be written refuses every change, but is no reason to end what runs.
  if (!attached && pull_.can_store()) {
    pull_.leave(*dialog, TerminationCause::kAdministrative, now);  // Its line is unlisted.
    return;
  }
  dialog->pull->lessee = ack.client;
  dialogs_.set_timer(*dialog, session::Timer::kLease,
                     ack.lease_seconds == DhcpMessage::kForever
                         ? session::kNever
                         : now + std::chrono::seconds(*ack.lease_seconds));
}

// Only the lessee can give an address up, and not from another circuit.
void Leases::end(const net::MacAddress& client, const Request& request, net::Instant now) {
  session::Dialog* const dialog = pull_.find_by_address(request.address);
  if (dialog != nullptr && dialog->pull && dialog->pull->lessee == client &&
      !is_of_another_circuit(*dialog->pull, request.circuit_id)) {
    pull_.depart(*dialog, TerminationCause::kLogout, now);
  }
}

}  // namespace rwgate::pcc
