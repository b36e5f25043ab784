#include "policy/packed_sessions.h"

#include <algorithm>
#include <cstdint>

#include "policy/fields.h"

// What only memory holds, so these may change freely.
namespace rwgate::archive {

// clang-format off
void fields(auto& archive, policy::PortUse& it) { archive(it.leaves, it.input, it.output); }
void fields(auto& archive, policy::Line& it) { archive(it.first, it.last); }
void fields(auto& archive, policy::Member& it) { archive(it.hosts, it.line); }
// clang-format on

void fields(auto& archive, policy::Membership& it) {
  archive(it.serial, it.lists, it.members, it.entries);
}

void fields(auto& archive, policy::FlowCounters& it) {
  archive(it.packets, it.octets, it.volume, it.gate_drops, it.rate_drops, it.cap_drops,
          it.latch_drops, it.inspection_drops);
}

void fields(auto& archive, policy::Session& it) {
  archive(it.rules, it.groups, it.group_state, it.scope, it.meters, it.ports, it.cap,
          it.membership);
  for (auto& [key, rule] : it.rules) {
    archive(rule.id, rule.latches);
  }
}

}  // namespace rwgate::archive

namespace rwgate::policy {
namespace {

constexpr archive::Grain kExact{1};

}  // namespace

// The head of one allocation. The id follows, and then the session.
struct PackedSessions::Packed {
  std::uint32_t id_size;
  std::uint32_t session_size;

  [[nodiscard]] std::string_view id() const {
    return {reinterpret_cast<const char*>(this + 1), id_size};
  }
  [[nodiscard]] std::string_view session() const { return {id().data() + id_size, session_size}; }

  static std::unique_ptr<Packed, Free> of(const Entry& entry) {
    archive::Writer writer({}, kExact);
    writer(entry.second);
    const std::string& id = entry.first;
    const std::string& session = writer.octets();
    auto* const packed = new (operator new(sizeof(Packed) + id.size() + session.size()))
        Packed{static_cast<std::uint32_t>(id.size()), static_cast<std::uint32_t>(session.size())};
    std::ranges::copy(session, std::ranges::copy(id, reinterpret_cast<char*>(packed + 1)).out);
    return std::unique_ptr<Packed, Free>(packed);
  }
};

void PackedSessions::Free::operator()(Packed* packed) const {
  operator delete(packed);
}

PackedSessions::Entry& PackedSessions::add(std::string_view id, CapId cap) {
  slots_.resize(std::max(slots_.size(), static_cast<std::size_t>(cap) + 1));
  slot(cap).open = std::make_unique<Entry>(id, Session{.cap = cap});
  by_id_.insert(cap);
  reached_.push_back(cap);
  return *slot(cap).open;
}

void PackedSessions::erase(const Entry& entry) {
  by_id_.erase(entry.second.cap);
  slot(entry.second.cap) = {};
}

PackedSessions::Entry* PackedSessions::find(std::string_view id) const {
  const auto found = by_id_.find(id);
  return found == by_id_.end() ? nullptr : &at(*found);
}

PackedSessions::Entry& PackedSessions::at(CapId cap) const {
  auto& [open, packed] = slot(cap);
  if (!open) {
    open = std::make_unique<Entry>(packed->id(), Session{});
    archive::Reader(packed->session(), kExact)(open->second);
    packed.reset();
    reached_.push_back(cap);
    on_unpacked_(*open);
  }
  return *open;
}

void PackedSessions::pack(const std::function<bool(const Session&)>& may_pack) {
  for (const CapId cap : reached_) {
    if (auto& [open, packed] = slot(cap); open && may_pack(open->second)) {
      packed = Packed::of(*open);
      open.reset();
    }
  }
  reached_.clear();
}

std::string_view PackedSessions::id_of(CapId cap) const {
  const auto& [open, packed] = slot(cap);
  return open ? open->first : packed->id();
}

}  // namespace rwgate::policy
