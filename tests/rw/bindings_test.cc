#include "tests/support/agent_fixture.h"
#include "tests/support/border.h"

namespace rwgate::test {
namespace {

using PortEventKind = policy::PortEvent::Kind;
using testing::ElementsAre;
using testing::Field;

// Each Binding-Information's list of that code.
std::vector<std::vector<End>> lists_in(const diameter::Message& message, std::uint32_t code) {
  std::vector<std::vector<End>> lists;
  for (const diameter::Avp& information : message.avps()) {
    if (information.id.code != 450) {
      continue;
    }
    auto& list = lists.emplace_back();
    for (const diameter::Avp& entry : information.members().find({code, 13019}).value().members()) {
      const bool is_ipv4 = entry.id.code == 454;
      End& end = list.emplace_back(is_ipv4 ? kPhone : kPhone6);
      std::ranges::copy(is_ipv4 ? entry.members().text({8}).value()
                                : entry.members().text({97}).value().substr(2),
                        end.address.octets.begin());
      end.port = static_cast<std::uint16_t>(entry.members().number({455, 13019}).value());
    }
  }
  return lists;
}

class Bindings : public AgentTest {
 protected:
  Bindings() { gateway_settings = with_pools(); }

  std::vector<End> outputs_of(const std::string& name, const std::string& session = "s") {
    return gateway().sessions.find(session)->find(name)->outputs;
  }
};

TEST_F(Bindings, TheAnswerHasEachRulesListsInRequestOrder) {
  const diameter::Message answer =
      ask(pir("s", install(definition("z", binding({kPhone6, kPeer})) + definition("plain", kCall) +
                           definition("a", binding({kPhone})))));
  EXPECT_THAT(lists_in(answer, 451), ElementsAre(ElementsAre(kPhone6, kPeer), ElementsAre(kPhone)));
  EXPECT_THAT(lists_in(answer, 452), ElementsAre(outputs_of("z"), outputs_of("a")));
}

TEST_F(Bindings, TheOutputPairsCanBeSwapped) {
  settings.swap_outputs = true;
  const diameter::Message answer =
      ask(pir("s", install(definition("a", binding({kPhone, kPeer})))));
  EXPECT_THAT(lists_in(answer, 452),
              ElementsAre(ElementsAre(outputs_of("a")[1], outputs_of("a")[0])));
}

TEST_F(Bindings, BindingChangingAndReleasingAreRecorded) {
  ask(pir("s", install(definition("a", binding({kPhone, end_of("0.0.0.0", 0)})))));
  const std::vector<End> outputs = outputs_of("a");
  EXPECT_THAT(lists_in(ask(rar("s", install(definition("a", binding({kPhone, kPeer}))))), 452),
              ElementsAre(outputs));
  ask(asr("s"));
  const auto event = [](PortEventKind kind, const End& output) {
    return testing::AllOf(Field(&policy::PortEvent::kind, kind),
                          Field(&policy::PortEvent::output, output));
  };
  EXPECT_THAT(port_events, ElementsAre(event(PortEventKind::kBind, outputs[0]),
                                       event(PortEventKind::kBind, outputs[1]),
                                       event(PortEventKind::kChange, outputs[1]),
                                       event(PortEventKind::kRelease, outputs[0]),
                                       event(PortEventKind::kRelease, outputs[1])));
  EXPECT_EQ(gateway().sessions.ports().pairs_in_use(), 0);
}

TEST_F(Bindings, ARefusalHasItsResultAndHoldsNoPort) {
  gateway_settings = with_pools({20000, 20003});
  const auto result = [&](const std::vector<End>& ends) {
    return code(rar("s", install(definition("a", binding(ends)))));
  };
  ask(pir("s", install(definition("a", binding({kPhone, kPeer})))));
  EXPECT_EQ(result({kPhone, kPeer, kPhone}), 5004);
  EXPECT_EQ(result({kPhone, kPeer6}), 5004);
  EXPECT_EQ(result(std::vector(258, kPhone)), 5004);
  EXPECT_EQ(result(std::vector(6, kPhone)), 4041);
  EXPECT_EQ(gateway().sessions.ports().pairs_in_use(), 2);
}

TEST_F(Bindings, OldListsDoNotCrowdANewOneOutOfTheAnswer) {
  std::string gates;
  ask(pir("s", kInstallCall));
  for (const std::string name : {"1", "2", "3", "4"}) {
    ASSERT_EQ(code(rar("s", install(definition(name, binding(std::vector(256, kPhone)))))), 2001);
    gates += definition(name, gx(511, u32(3)));
  }
  const diameter::Message answer =
      ask(rar("s", install(gates + definition("new", binding({kPhone})))));
  EXPECT_THAT(lists_in(answer, 452), ElementsAre(outputs_of("new")));
}

TEST_F(Bindings, ARuleThatIsNamedTwiceHasItsListsOnce) {
  const diameter::Message answer =
      ask(pir("s", install(definition("a", binding({kPhone})) +
                           definition("a", binding({kPhone, kPeer})))));
  EXPECT_THAT(lists_in(answer, 452), ElementsAre(outputs_of("a")));
}

TEST_F(Bindings, ThoseOfACcaAreReportedOnceInAnUpdate) {
  const std::string relay = install(definition("a", binding({kPhone, kPeer})));
  act(&pcc::Pull::attach, "{address: 192.0.2.10}");
  answer(next_ccr(), relay);
  const SentCcr update = next_ccr();
  EXPECT_EQ(update.summary(), "U1");
  EXPECT_THAT(lists_in(update.message, 452), ElementsAre(outputs_of("a", update.session())));
  answer(update, relay);
  EXPECT_THAT(drain(), testing::IsEmpty());
}

}  // namespace
}  // namespace rwgate::test
