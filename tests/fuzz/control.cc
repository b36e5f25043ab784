// Lines on the control socket, with a real data plane whose ports receive nothing.

#include <nlohmann/json.hpp>

#include "agent/control/commands.h"
#include "tests/fuzz/stage.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/world.h"
#include "tests/support/diameter.h"

namespace rwgate::fuzz {
namespace {

constexpr std::string_view kFile = R"(
diameter:
  identity: pepe.example.net
  realm: example.net
  peers: {identity: pdpe.example.net, address: 127.0.0.1}
ports:
  access: {vdev: "net_null0,no-rx=1"}
  core: {vdev: "net_null1,no-rx=1"}
limits: {sessions: 100, rules: 100}
napt:
  access: {addresses: 192.0.2.1, ports: 20000-20001}
  core: {addresses: 203.0.113.1, ports: 20000-20001}
firewall:
  rules: deny both ip from any to any 25
predefined:
  rules: {name: web, flows: permit both tcp from assigned to any 80}
  groups: {basic: web}
)";

// Its workers are never started.
struct ControlRig {
  agent::Configuration configuration = agent::load_configuration(file_with(kFile));
  dataplane::Dataplane dataplane{configuration.dataplane};
  policy::SessionTable table{dataplane.enforcer(), configuration.policy};
  agent::Reloader reloader{configuration, dataplane};
};

void run_control(std::string_view input) {
  static ControlRig& rig = *new ControlRig;  // DPDK cannot be shut down from an exit handler.
  static const std::string kBasic = test::install(test::gx(1004, "basic"));
  static const std::string kCall =
      test::install(test::definition("call", test::binding({test::kPhone, test::kPeer})));
  const std::map<std::uint32_t, std::uint64_t> answers;
  Stage stage(rig.table, rig.dataplane.enforcer());
  agent::Capturer capturer(rig.dataplane);
  stage.ask(test::pir("one", test::avp(8, test::u32(0xc000020a)) + kBasic + kCall));

  for (const Step& line : steps_of(input)) {
    unsigned replies = 0;
    agent::run_command(text_of(line),
                       {rig.table, rig.dataplane, stage, stage.agent, stage.pull, stage.gx,
                        stage.reservations, rig.reloader, capturer, answers, stage.now},
                       [&](const std::string& reply) {
                         ++replies;
                         require(reply.starts_with('{') && reply.find('\n') == std::string::npos &&
                                     nlohmann::json::accept(reply),
                                 "a reply is a JSON object on one line", reply);
                       });
    stage.check_records();
    stage.grant_all(kBasic);
    require(replies == 1, "a command gets one reply");
  }
  capturer.stop();
}

Seeds control_seeds() {
  const auto command = [](const std::string& name, const std::string& more = "") {
    return R"({"command":")" + name + '"' + (more.empty() ? "" : ",") + more + '}';
  };
  const std::string host = R"("address":"192.0.2.11")";
  const std::string attach = command("attach", host);
  return {command("status"),
          command("peers"),
          command("ports"),
          command("drops"),
          command("firewall"),
          command("reload"),
          command("sessions", R"("address":"192.0.2.0/24","bound":true,"cursor":[111])"),
          command("release", R"("id":"one")"),
          command("explain", R"("direction":"in","protocol":"tcp","source":"192.0.2.10:4000",)"
                             R"("destination":"198.51.100.7:80","vlans":[100,1],"size":100)"),
          command("explain", R"("direction":"out","protocol":"udp","source":"198.51.100.7:5000",)"
                             R"("destination":"203.0.113.1:20000","port":"core")"),
          command("explain", R"("direction":"in","protocol":"udp","source":"[2001:db8::1]:546",)"
                             R"("destination":"[ff02::1:2]:547","size":9000)"),
          input_of({command("capture", R"("session":"one","reasons":["any","no_rule"])"),
                    command("capture_next", R"("capture":1,"most":9)"),
                    command("capture_stop", R"("capture":1)")}),
          input_of(
              {command("attach",
                       R"("address":["192.0.2.11","2001:db8::/64"],"user":"ann","imsi":"1",)"
                       R"("imeisv":"2","rat_type":1,"sgsn_address":"::1","bearer_usage":"general",)"
                       R"("tft":"permit in ip from any to any","network_request_support":true)"),
               command("sessions", R"("user":"ann")")}),
          input_of({attach, command("modify",
                                    host + R"(,"flows":["permit in 17 from any to any 53"],)"
                                           R"("qos":{"class":1},"bearer_operation":"modification",)"
                                           R"("end_rules":["web"])")}),
          input_of({attach, command("detach", host)})};
}

}  // namespace

const Target kControl{"control", run_control, control_seeds};

}  // namespace rwgate::fuzz
