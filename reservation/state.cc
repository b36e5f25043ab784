#include "reservation/state.h"

#include "policy/fields.h"

// The archives find these by their own namespace.
namespace rwgate::archive {

void fields(auto& archive, reservation::ComponentValues& it) {
  archive(it.of_flows.peak, it.of_flows.status, it.of_flows.priority, it.rs_bandwidth,
          it.rr_bandwidth, it.media_type, it.transport_class, it.reservation_class);
}

void fields(auto& archive, reservation::Bundle& it) {
  archive(it.id, it.key);
}

void fields(auto& archive, reservation::State& it) {
  archive(it.components, it.described, it.is_forked, it.service_class, it.af_charging_id, it.line,
          it.lifetime, it.bundle);
}

}  // namespace rwgate::archive

namespace rwgate::reservation {

State State::of(const session::Dialog& dialog) {
  State state;
  if (dialog.service) {
    archive::Reader(dialog.service->state)(state);
  }
  return state;
}

std::string State::encode() const {
  archive::Writer writer;
  writer(*this);
  return writer.octets();
}

}  // namespace rwgate::reservation
