// A node with Rw and two made-up applications, for tests/e2e/test_applications.py. It takes the
// daemon's `diameter` section as its argument. It answers a request at once, with what its peer
// offered in a Class, unless the Session-Id is one of these:
//   "later": the answer waits.
//   "now":   all that wait are answered, the last one first.
//   "ask":   a request goes to peer Session-Binding, of application Acct-Application-Id, with this
//            one's End-to-End id. Its result becomes this one's, or 4999 if half a second passes.

#include <fmt/format.h>
#include <poll.h>

#include <array>
#include <map>

#include "agent/config/diameter_section.h"
#include "diameter/answer.h"
#include "diameter/stack/node.h"

namespace {

using namespace rwgate;
using namespace rwgate::diameter;

constexpr std::array kExampleVendor{32473U};
constexpr Application kOfVendor{70001, kExampleVendor[0], "blue", "Blue", kExampleVendor};
constexpr Application kOfIetf{70002, 0, "green", "Green"};

class Server {
 public:
  explicit Server(const NodeSettings& settings) : self_(settings.origin), node_(settings) {}

  [[noreturn]] void run() {
    node_.start();
    for (;;) {
      pollfd watched{node_.descriptor(), POLLIN};
      poll(&watched, 1, -1);
      for (Event& event : node_.take_events()) {
        if (auto* const request = std::get_if<RequestArrived>(&event)) {
          on_request(std::move(*request));
        } else {
          const auto& [token, message] = std::get<AnswerArrived>(event);
          answer(std::move(asking_.extract(token).mapped()),
                 message ? message->result() : Result{4999});
        }
      }
    }
  }

 private:
  void on_request(RequestArrived request) {
    const Avps avps = request.message.avps();
    const std::string_view order = avps.text(diameter::avp::kSessionId).value_or("");
    if (order == "later") {
      request.path.defer();
      waiting_.push_back(std::move(request));
    } else if (order == "ask") {
      Header header = request.message.header();
      header.application = avps.number(diameter::avp::kAcctApplicationId).value_or(0);
      node_.send({header, AvpWriter()}, avps.number(diameter::avp::kSessionBinding).value_or(0),
                 --token_, std::chrono::milliseconds(500));
      asking_.emplace(token_, std::move(request));
    } else {
      for (; order == "now" && !waiting_.empty(); waiting_.pop_back()) {
        answer(std::move(waiting_.back()), result::kSuccess);
      }
      answer(std::move(request), result::kSuccess);
    }
  }

  void answer(RequestArrived request, Result result) {
    const PeerStatus peer = node_.status().at(request.peer);
    const std::string offered =
        encode_avp(diameter::avp::kClass, fmt::to_string(fmt::join(peer.offered, " ")));
    node_.answer(std::move(request.path), make_answer(request.message, self_, {result, offered}));
  }

  Origin self_;
  Node node_;
  std::vector<RequestArrived> waiting_;
  std::map<std::uint64_t, RequestArrived> asking_;
  std::uint64_t token_ = 0;  // It counts down, to use all its bits.
};

}  // namespace

int main(int argc, char** argv) try {
  const Registration blue(kOfVendor);
  const Registration green(kOfIetf);
  Server(agent::read_diameter(config::Field::from_text(argc > 1 ? argv[1] : "", ""))).run();
} catch (const std::exception& error) {
  fmt::print(stderr, "rwgate-test-node: {}\n", error.what());
  return EXIT_FAILURE;
}
