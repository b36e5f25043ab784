// The applications that this process speaks. A process has one node, and so one list of them.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "diameter/dictionary.h"

namespace rwgate::diameter {

struct Application {
  std::uint32_t id = 0;
  std::uint32_t vendor = 0;                          // 0 for the IETF's.
  std::string_view name;                             // In the configuration and in JSON.
  std::string_view title;                            // In messages.
  std::span<const std::uint32_t> supported_vendors;  // Of its AVPs.
  Dictionary dictionary;
  bool is_also_advertised_bare = false;  // Outside a Vendor-Specific-Application-Id.
  std::uint32_t node_vendor = 0;         // Our Vendor-Id toward its peers, if not `vendor`.
};

// Defined beside an application's dictionary, this registers it in every program that uses it.
// It must not be made while a node runs. Throws if the id or the name is taken.
class Registration {
 public:
  explicit Registration(const Application& application);
};

// In the order of their ids.
std::span<const Application* const> applications();

// Null if unknown.
const Application* find_application(std::uint32_t id);
const Application* find_application(std::string_view name);
const CommandDefinition* find_command(std::uint32_t application, Command command);

// From any dictionary, for what all agree on: an AVP's name, type and flags. For its members and
// values, ask the application's own.
const AvpDefinition* find_avp(AvpId id);

std::string name_of(AvpId id);

}  // namespace rwgate::diameter
