#include "diameter/check.h"

#include <fmt/format.h>

#include <algorithm>
#include <bitset>
#include <vector>

#include "net/text.h"

namespace rwgate::diameter {
namespace {

// Well above real use. They bound what a peer can make us store.
constexpr std::size_t kLongestString = 1024;
constexpr std::size_t kLongestOpaque = 8192;

Fault bad_length(AvpId id, std::string_view problem) {
  return {result::kInvalidAvpLength, fmt::format("{} {}", name_of(id), problem), blank_avp(id)};
}

std::size_t longest_value(const AvpDefinition& definition) {
  const bool opaque = definition.id == avp::kClass || definition.id == avp::kProxyState ||
                      definition.id == avp::kErrorMessage || definition.type == AvpType::kFilter;
  return opaque ? kLongestOpaque : kLongestString;
}

std::optional<Fault> check_number(const Avp& avp, ValueRange values) {
  const auto number = avp.number();
  if (!number) {
    return bad_length(avp.id, fmt::format("has {} octets instead of 4", avp.value.size()));
  }
  if (*number < values.first || *number > values.last) {
    return Fault::bad_value(
        avp, fmt::format("{} is not from {} to {}", *number, values.first, values.last));
  }
  return std::nullopt;
}

std::optional<Fault> check_unexpected(const Avp& avp, const Application& application) {
  if (avp.id == kBrokenAvp) {
    return Fault{result::kInvalidAvpLength, "an AVP's length does not fit the message"};
  }
  const Dictionary& dictionary = application.dictionary;
  if (!avp.mandatory || dictionary.find_avp(avp.id) != nullptr || dictionary.imports(avp.id)) {
    return std::nullopt;
  }
  return Fault{
      result::kAvpUnsupported,
      fmt::format("{} has the M bit but is not part of {}", name_of(avp.id), application.title),
      std::string(avp.encoded)};
}

std::optional<Fault> check_route(Avps avps, const Origin& self) {
  for (const Avp& avp : avps) {
    if (avp.id == avp::kRouteRecord && net::equal_ignoring_case(avp.value, self.host)) {
      return Fault{result::kLoopDetected, "the request has passed this node before"};
    }
    if (avp.id == avp::kDestinationHost && !net::equal_ignoring_case(avp.value, self.host)) {
      return Fault{result::kUnableToDeliver,
                   fmt::format("this is {}, not {}", self.host, net::quote(avp.value))};
    }
  }
  return std::nullopt;
}

}  // namespace

std::string encode_avp(AvpId id, std::string_view value) {
  AvpWriter writer;
  writer.add(id, value);
  return writer.octets();
}

std::string blank_avp(AvpId id) {
  const AvpDefinition* const definition = find_avp(id);
  std::size_t size = 1;
  if (definition != nullptr && definition->is_number()) {
    size = 4;
  } else if (definition != nullptr && definition->type == AvpType::kGrouped) {
    size = 0;
  }
  return encode_avp(id, std::string(size, '\0'));
}

Fault Fault::bad_value(const Avp& avp, std::string_view problem) {
  return {result::kInvalidAvpValue, fmt::format("{}: {}", name_of(avp.id), problem),
          std::string(avp.encoded)};
}

Fault Fault::missing(AvpId id) {
  return {result::kMissingAvp, fmt::format("{} is missing", name_of(id)), blank_avp(id)};
}

void Fault::write_failed_avp(AvpWriter& writer) const {
  if (!failed_avp.empty()) {
    writer.add_group(avp::kFailedAvp, [&] { writer.add_encoded(failed_avp); });
  }
}

std::optional<Fault> check_request(const Message& request, const Origin& self,
                                   std::span<const Command> served) {
  const Header header = request.header();
  const Application& application = *find_application(header.application);
  if (header.has(Header::kError)) {
    return Fault{result::kInvalidHeaderBits, "a request cannot have the E bit"};
  }
  if (std::ranges::find(served, header.command) == served.end()) {
    std::vector<std::string_view> names;
    for (const Command command : served) {
      names.push_back(application.dictionary.find_command(command)->request_name);
    }
    return Fault{result::kCommandUnsupported,
                 fmt::format("on {} the gateway takes {}, not {}", application.title,
                             fmt::join(names, ", "), request.name())};
  }
  if (auto fault = check_route(request.avps(), self)) {
    return fault;
  }
  return check(request.avps(), application.dictionary.find_command(header.command)->request,
               application);
}

std::optional<Fault> check_base(const Avp& avp) {
  static constexpr Application kBase{.title = "the base protocol"};
  return check(avp, kBase);
}

std::optional<Fault> check(const Avp& avp, const Application& application) {
  const AvpDefinition& definition = *application.dictionary.find_avp(avp.id);
  if (definition.is_number()) {
    return check_number(avp, definition.values);
  }
  if (definition.type != AvpType::kGrouped) {
    if (const std::size_t longest = longest_value(definition); avp.value.size() > longest) {
      return Fault::bad_value(avp, fmt::format("longer than the limit of {} octets", longest));
    }
    return std::nullopt;
  }
  if (definition.members.empty()) {
    return std::nullopt;  // Failed-AVP may hold anything.
  }
  if (!avp.members().broken_tail().empty()) {
    return bad_length(avp.id, "holds an AVP whose length does not fit");
  }
  return check(avp.members(), definition.members, application);
}

std::optional<Fault> check_present(Avps avps, Grammar grammar, const Application& application) {
  std::bitset<64> seen;
  std::size_t class_size = 0;
  for (const Avp& avp : avps) {
    const auto member = std::ranges::find(grammar, avp.id, &Member::id);
    if (member == grammar.end()) {
      if (auto fault = check_unexpected(avp, application)) {
        return fault;
      }
      continue;
    }
    if (seen[member - grammar.begin()] && member->occurs != Occurs::kAnyNumber) {
      return Fault{result::kAvpOccursTooManyTimes,
                   fmt::format("{} may occur only once", name_of(avp.id)), blank_avp(avp.id)};
    }
    seen.set(member - grammar.begin());
    class_size += avp.id == avp::kClass ? avp.encoded.size() : 0;
    if (class_size > kLongestOpaque) {
      return Fault::bad_value(
          avp, fmt::format("together longer than the limit of {} octets", kLongestOpaque));
    }
    if (application.dictionary.find_avp(avp.id)->is_checked_apart) {
      continue;
    }
    if (auto fault = check(avp, application)) {
      return fault;
    }
  }
  return std::nullopt;
}

std::optional<Fault> check(Avps avps, Grammar grammar, const Application& application) {
  if (auto fault = check_present(avps, grammar, application)) {
    return fault;
  }
  for (const Member& member : grammar) {
    if (member.occurs == Occurs::kOnce && !avps.find(member.id)) {
      return Fault::missing(member.id);
    }
  }
  return std::nullopt;
}

}  // namespace rwgate::diameter
