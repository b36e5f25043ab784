// Holds AVPs against the dictionary, and describes what is wrong in Diameter's terms.
#pragma once

#include <map>
#include <optional>
#include <string>

#include "diameter/application.h"
#include "diameter/avp.h"
#include "diameter/message.h"

namespace rwgate::diameter {

// Why a named part of a request failed. The application defines the values.
enum class RuleFailure : std::uint8_t;

struct Fault {
  Result result;
  std::string message;
  std::string failed_avp;                                    // Encoded, or empty.
  std::map<std::string, RuleFailure, std::less<>> culprits;  // Rules and groups, by name.

  static Fault bad_value(const Avp& avp, std::string_view problem);
  static Fault missing(AvpId id);

  void write_failed_avp(AvpWriter& writer) const;
};

std::string encode_avp(AvpId id, std::string_view value);
// What RFC 6733 puts in Failed-AVP when the AVP is absent or cannot be shown: one with zeros.
std::string blank_avp(AvpId id);

// Stands in for the rest of a message from an AVP whose length is impossible. See stack/screen.h.
inline constexpr AvpId kBrokenAvp{0xffff'fffe};

// The first fault in `avps` or below. Only groups that the grammar names are entered, which bounds
// the depth; one that is to be checked apart is not.
std::optional<Fault> check(Avps avps, Grammar grammar, const Application& application);

// The same for a whole request of a registered application, with its header and its route. `served`
// are the commands that we take.
std::optional<Fault> check_request(const Message& request, const Origin& self,
                                   std::span<const Command> served);

// The same, but a required AVP may be missing from `avps` itself.
std::optional<Fault> check_present(Avps avps, Grammar grammar, const Application& application);

// The same for one AVP that the application knows, whatever it is.
std::optional<Fault> check(const Avp& avp, const Application& application);

// The same for an AVP of the base protocol.
std::optional<Fault> check_base(const Avp& avp);

}  // namespace rwgate::diameter
