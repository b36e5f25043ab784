// A peer's messages, from the screen through the agent to the store's records.

#include "tests/support/diameter.h"

#include <array>

#include "diameter/stack/screen.h"
#include "tests/fuzz/stage.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/world.h"

namespace rwgate::fuzz {
namespace {

using test::avp;
using test::gx;
using test::u32;

// A step's first octet. AVPs follow it; before those, kWhole has a header, and the kinds from kAar
// on have an octet that picks the interface and the session, or the command. Gx's ignore it.
enum Kind : char {
  kOpen,
  kOpenOther,
  kUpdate,
  kEnd,
  kRar,
  kAsr,
  kCca,
  kWhole,
  kWait,
  kAar,
  kStr,
  kDelegation,
  kGxCca,
  kGxRar,
  kKinds
};

diameter::Header header_for(Kind kind, unsigned choice) {
  const auto& commands = reservation::kDelegationApplication.dictionary.commands;
  if (kind >= kGxCca) {
    return {.command = kind == kGxCca ? diameter::kCreditControl : diameter::Command::kReAuth,
            .application = diameter::kGxApplication};
  }
  if (kind == kDelegation) {
    return {.command = commands[choice % commands.size()].command,
            .application = reservation::kDelegationApplication.id};
  }
  return {
      .command = kind == kAar ? diameter::kAa : diameter::Command::kSessionTermination,
      .application =
          reservation::kInterfaces.at(choice % reservation::kInterfaces.size())->application.id};
}

std::string reservation_message(Kind kind, std::string_view rest) {
  const unsigned choice = take_octet(rest);
  const diameter::Header header = header_for(kind, choice);
  const std::string session = std::to_string(choice % 10);
  const std::string head =
      avp(263, session) + avp(258, u32(header.application)) + avp(264, "pdpe.example.net") +
      avp(296, "example.net") + avp(283, "example.net") + (kind == kStr ? avp(295, u32(1)) : "") +
      (kind == kDelegation ? avp(277, u32(1)) + avp(260, avp(258, u32(header.application))) : "");
  return std::string(test::message(static_cast<std::uint32_t>(header.command),
                                   head + std::string(rest), 0xc0, header.application)
                         .octets());
}

reservation::Settings reservation_settings() {
  using Role = reservation::Resource::Role;
  return {.classes = {.by_transport_class = {{1, 1}}, .bursts = {{1, {3000}}}},
          .mode_avp_code = 1099,
          .resources = {{.id = "call",
                         .role = Role::kDelegating,
                         .directions = {true, false},
                         .step = 10,
                         .sends_events = true},
                        {.id = "basic", .role = Role::kDelegated, .line = "web"}}};
}

Kind take_kind(std::string_view& step) {
  return static_cast<Kind>(take_octet(step) % kKinds);
}

void receive(Stage& stage, std::string_view octets) {
  Step screened(octets.begin(), octets.end());
  diameter::screen(screened);
  if (screened.size() < diameter::Header::kSize || screened[0] != 1) {
    return;  // freeDiameter hangs up.
  }
  const diameter::Message message{std::string(text_of(screened))};
  require(message.avps().broken_tail().empty(), "a screened message has whole AVPs");
  if (diameter::is_link_message(message.header())) {
    for (const diameter::Avp& each : message.avps()) {
      require(
          diameter::find_avp(each.id) == nullptr ? !each.mandatory : !diameter::check_base(each),
          "freeDiameter gets only AVPs that are sound or that it skips");
    }
  } else if (message.header().has(diameter::Header::kRequest)) {
    stage.ask(message);
  } else {
    stage.answer(message);
  }
}

std::string message_for(Kind kind, const std::string& avps, std::uint32_t number) {
  switch (kind) {
    case kOpen:
    case kOpenOther:
      return std::string(test::pir(kind == kOpen ? "one" : "other", avps).octets());
    case kUpdate:
    case kEnd:
      return std::string(test::pir("one", avps, kind == kUpdate ? 2 : 3, number).octets());
    case kRar:
      return std::string(test::rar("one", avps).octets());
    case kAsr:
      return std::string(test::message(274, test::request_head("one") + avps).octets());
    case kCca:
      return std::string(test::message(272, avps, diameter::Header::kProxiable).octets());
    case kWhole:
      return avps;
    default:
      return reservation_message(kind, avps);
  }
}

std::string gx_message(Stage& stage, Kind kind, std::string_view rest) {
  take_octet(rest);
  const net::Prefix subscriber = *net::Prefix::parse(test::kS);
  stage.pull_application = diameter::kGxApplication;
  stage.pull.on_unmatched_flow({subscriber, subscriber.first()}, stage.now);
  stage.wait();
  const session::Dialog* const dialog = stage.pull.find_by_address(subscriber.first());
  const std::string head =
      test::request_head(dialog != nullptr ? dialog->id : "none") + avp(285, u32(0));
  const diameter::Message message =
      kind == kGxCca ? test::message(272, std::string(rest), 0x40, diameter::kGxApplication)
                     : test::message(258, head + std::string(rest), 0xc0, diameter::kGxApplication);
  return std::string(message.octets());
}

void run_diameter(std::string_view input) {
  static test::Gateway gateway(rich_settings());
  Stage stage(gateway.sessions, gateway.table, reservation_settings());
  std::uint32_t number = 0;
  for (const Step& step : steps_of(input)) {
    std::string_view rest = text_of(step);
    const Kind kind = take_kind(rest);
    if (kind == kWait) {
      stage.wait(std::chrono::seconds(1U << take_octet(rest) % 12));
      continue;
    }
    if (kind == kCca) {  // So that there is a CCR to answer.
      stage.pull.on_unmatched_flow({*net::Prefix::parse(test::kS)}, stage.now);
      stage.wait();
    }
    receive(stage, kind >= kGxCca ? gx_message(stage, kind, rest)
                                  : message_for(kind, std::string(rest), number++));
    stage.check_records();
    stage.wait();
  }
}

template <typename Choices>
auto any_of(const Choices& choices, Random& random) {
  return choices[random() % choices.size()];
}

// Gx gives some groups other members than Rw does. Null if it is unknown.
const diameter::AvpDefinition* any_definition_of(diameter::AvpId id, Random& random) {
  const diameter::Application& application =
      random() % 2 == 0 ? gx::kApplication : rw::kApplication;
  const diameter::AvpDefinition* const own = application.dictionary.find_avp(id);
  return own != nullptr ? own : diameter::find_avp(id);
}

std::string make_avp(diameter::AvpId id, Random& random);

std::string make_value(const diameter::AvpDefinition& definition, Random& random) {
  static const std::vector<std::string> kFilterTexts{
      "permit both 17 from 192.0.2.10 4000 to 198.51.100.7 5000",
      "permit in ip from assigned to any", "permit out ip from any to 232.1.0.0/16",
      "permit out 6 from 2001:db8:2::7 80,443 to 2001:db8:1::/64"};
  static const std::vector<std::string> kTexts{
      "call",
      "web",
      "basic",
      "line",
      "dslam",
      u32(0xc000020a),
      u32(0x00402001) + u32(0x0db80001) + std::string(2, '\0')};
  constexpr std::array<std::uint32_t, 6> kNumbers{0, 1, 2, 1500, 900'000, 0xffff'ffff};
  constexpr std::uint32_t kStageTime =
      2'208'988'800 + 3600;  // When an input begins, as NTP counts.
  if (definition.name.ends_with("ation-Time")) {
    return u32(kStageTime + static_cast<std::uint32_t>(random() % 64));
  }
  const auto [first, last] = definition.values;
  std::string members;
  switch (definition.type) {
    case diameter::AvpType::kGrouped:
      for (const diameter::Member& member : definition.members) {
        const bool is_wanted = member.occurs == diameter::Occurs::kOnce || random() % 4 == 0;
        members += is_wanted ? make_avp(member.id, random) : "";
      }
      return members;
    case diameter::AvpType::kEnumerated:
      return u32(first + static_cast<std::uint32_t>(random() % (std::min(last - first, 20U) + 1)));
    case diameter::AvpType::kUnsigned32:
      return u32(std::clamp(any_of(kNumbers, random), first, last));
    case diameter::AvpType::kUnsigned64:
      return u32(any_of(kNumbers, random)) + u32(any_of(kNumbers, random));
    case diameter::AvpType::kAddress:
      return diameter::encode_address(test::kPhone.address);
    case diameter::AvpType::kFilter:
      return any_of(kFilterTexts, random);
    default:
      return any_of(kTexts, random);
  }
}

std::string make_avp(diameter::AvpId id, Random& random) {
  return avp(id.code, make_value(*any_definition_of(id, random), random), id.vendor);
}

diameter::AvpId any_known_avp(Random& random) {
  const std::array dictionaries{&diameter::kBaseDictionary, &rw::kApplication.dictionary,
                                &gx::kApplication.dictionary,
                                &reservation::kRtApplication.dictionary};
  return any_of(any_of(dictionaries, random)->avps, random).id;
}

// Adds, drops, doubles or changes one AVP at any depth, and keeps the lengths around it right.
std::string edit(std::string_view octets, diameter::Grammar grammar, Random& random) {
  std::vector<diameter::Avp> avps;
  for (const diameter::Avp& each : diameter::Avps(octets)) {
    avps.push_back(each);
  }
  if (avps.empty() || random() % 4 == 0) {
    const bool is_stranger = grammar.empty() || random() % 8 == 0;
    const diameter::AvpId id = is_stranger ? any_known_avp(random) : any_of(grammar, random).id;
    return std::string(octets) + make_avp(id, random);
  }
  const diameter::Avp chosen = any_of(avps, random);
  const diameter::AvpDefinition* const definition = any_definition_of(chosen.id, random);
  const std::size_t start = chosen.encoded.data() - octets.data();
  const std::size_t size = (chosen.encoded.size() + 3) / 4 * 4;
  std::string value(chosen.value);
  const auto choice = random() % 12;
  if (choice < 2) {
    const std::string whole(octets.substr(start, size));
    return std::string(octets).replace(start, size, choice == 0 ? "" : whole + whole);
  }
  if (definition != nullptr && choice < 4) {
    value = make_value(*definition, random);
  } else if (definition != nullptr && definition->type == diameter::AvpType::kGrouped) {
    value = edit(value, definition->members, random);
  } else {
    mutate_octets(value);
  }
  return std::string(octets).replace(
      start, size, avp(chosen.id.code, value, chosen.id.vendor, chosen.mandatory));
}

void mutate_diameter(std::string& step, Random& random) {
  std::string_view avps = step;
  const Kind kind = take_kind(avps);
  avps.remove_prefix(kind == kWhole ? std::min(avps.size(), diameter::Header::kSize) : 0);
  const diameter::Header header =
      kind >= kAar ? header_for(kind, take_octet(avps))
                   : diameter::Header{.command = diameter::Command{kind == kRar ? 258U : 315U},
                                      .application = diameter::kRwApplication};
  const diameter::Grammar grammar =
      kind == kCca || kind == kGxCca
          ? diameter::find_command(header.application, diameter::kCreditControl)->answer
          : diameter::find_command(header.application, header.command)->request;
  step = step.substr(0, step.size() - avps.size()) + edit(avps, grammar, random);
}

std::string step(Kind kind, std::string_view rest) {
  return static_cast<char>(kind) + std::string(rest);
}

Seeds reservation_seeds() {
  using test::etsi;
  const std::string filter = test::flow("permit in 17 from 192.0.2.10 4000 to any");
  const std::string media =
      gx(517, gx(518, u32(1)) + gx(516, u32(600'000)) + gx(511, u32(2)) +
                  gx(519, gx(509, u32(1)) + filter) + gx(519, gx(509, u32(2)) + gx(512, u32(1))));
  const std::string first = avp(8, u32(0xc000020a)) + etsi(302, "line") + avp(291, u32(60)) +
                            gx(513, u32(4)) + gx(513, u32(7)) + media;
  const auto about = [](char command, const std::string& resource, const std::string& avps) {
    return step(kDelegation, command + etsi(650, resource) + avps);
  };
  Seeds all{
      input_of({about(1, "basic", etsi(655, u32(900))), about(1, "basic", etsi(653, u32(1)))})};
  for (char interface = 0; interface < 5; ++interface) {
    const std::string opening = step(kAar, interface + first);
    const std::string forked = media + gx(523, u32(1)) + test::binding({test::kPhone, test::kPeer});
    all.push_back(input_of({opening, step(kAar, interface + forked), step(kAar, interface + media),
                            step(kStr, {&interface, 1})}));
    all.push_back(input_of({opening, step(kCca, cca_with("")),
                            about(0, "call", etsi(653, u32(300))), step(kWait, "\7")}));
    all.push_back(input_of({opening, about(2, "call", gx(513, u32(4)) + filter)}));
  }
  return all;
}

Seeds gx_seeds() {
  const std::string filter = test::flow("permit out 17 from any 5000 to assigned");
  const std::string rule =
      test::definition("call", gx(1058, filter + gx(1014, "\xb8\xfc")) + gx(1066, "web"));
  const std::string usage = gx(1067, gx(1066, "web") + avp(431, avp(421, u32(0) + u32(900))));
  const std::string grant =
      step(kGxCca, '.' + cca_with(gx(1049, "") + gx(1016, gx(1040, u32(900))) + usage));
  const std::string soon = u32(2'208'988'800 + 3602);
  Seeds all;
  for (const std::string& change :
       {test::install(rule + gx(1043, soon)),
        test::install(rule + gx(1004, "basic") + gx(1044, soon)),
        gx(1042, soon) + gx(1067, gx(1069, u32(0))), gx(1045, u32(0))}) {
    all.push_back(input_of({grant, step(kGxRar, '.' + change), step(kWait, "\2"), grant,
                            step(kGxRar, '.' + test::removal("call"))}));
  }
  return all;
}

Seeds diameter_seeds() {
  const auto call = [](const std::string& more) {
    return test::install(test::definition(
        "call", test::flow("permit both 17 from 192.0.2.10 4000 to 198.51.100.7 5000") + more));
  };
  const std::string qos =
      gx(1016, gx(1028, u32(1)) + gx(516, u32(900'000)) + gx(1026, u32(900'000)));
  const std::string terms = avp(8, u32(0xc000020a)) + avp(291, u32(60)) + avp(25, "class");
  const std::string group = test::install(gx(1004, "basic"));
  const std::string link = avp(264, "pdpe.example.net") + avp(296, "example.net") +
                           avp(260, avp(266, u32(11502)) + avp(258, u32(16777256)));
  Seeds all = reservation_seeds();
  std::ranges::move(gx_seeds(), std::back_inserter(all));
  all.push_back(step(kWhole, test::message(257, link, diameter::Header::kRequest, 0).octets()));
  all.push_back(step(kWhole, test::pir("one", call("")).octets()));
  for (const std::string& rule : {call(qos), call(test::binding({test::kPhone, test::kPeer})),
                                  call(gx(1007, u32(2)) + avp(432, u32(7))), group}) {
    all.push_back(step(kOpen, terms + rule));
    all.push_back(input_of({step(kOpen, terms + rule), step(kUpdate, rule), step(kEnd, "")}));
    all.push_back(input_of({step(kOpen, rule), step(kOpenOther, rule), step(kAsr, "")}));
    all.push_back(input_of({step(kOpen, terms + rule), step(kRar, test::removal("call")),
                            step(kWait, "\6"), step(kCca, cca_with(rule))}));
    all.push_back(input_of({step(kCca, cca_with(rule)), step(kWait, "\13")}));
  }
  return all;
}

}  // namespace

const Target kDiameter{"diameter", run_diameter, diameter_seeds, mutate_diameter};

}  // namespace rwgate::fuzz
