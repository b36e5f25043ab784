// What the files behind the control socket's commands share.
#pragma once

#include <limits>
#include <nlohmann/json.hpp>
#include <optional>
#include <stdexcept>
#include <string>

#include "agent/control/commands.h"

namespace rwgate::agent {

using Json = nlohmann::ordered_json;

// Its message is the reply's "error".
struct Refused : std::runtime_error {
  using std::runtime_error::runtime_error;
};

template <typename T>
Json or_null(const std::optional<T>& value) {
  return value ? Json(*value) : Json();
}

// For every number in a request: Json::get() casts any number to any type, whether it fits or not.
template <typename T>
T whole_number(const Json& value) {
  constexpr std::uint64_t kMost = std::numeric_limits<T>::max();
  if (!value.is_number_unsigned() || value.get<std::uint64_t>() > kMost) {
    throw std::invalid_argument("expected a whole number from 0 to " + std::to_string(kMost));
  }
  return value.get<T>();
}

// In session_commands.cc.
Json list_sessions(const Json& request, const Gateway& gateway);
Json release_session(const Json& request, const Gateway& gateway);
Json describe_treatment(const policy::Rule& rule, const policy::Scope& scope,
                        net::Direction direction, const Gateway& gateway);
session::Dialog& dialog_named(const Json& id, const Gateway& gateway);
// JSON cannot carry every Session-Id, nor a terminal show it. Such a one gets a second name.
void add_escaped_id(Json& json, std::string_view id);

// In gx_state.cc.
Json describe_gx_state(session::Dialog& dialog, const Gateway& gateway);

// In pool_commands.cc.
Json list_pools(const Json& request, const Gateway& gateway);

// In packet_commands.cc.
Json explain_packet(const Json& request, const Gateway& gateway);
Json start_capture(const Json& request, const Gateway& gateway);
Json continue_capture(const Json& request, const Gateway& gateway);

}  // namespace rwgate::agent
