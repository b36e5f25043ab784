// The part that rwgate-pdpe plays in one application: what it sends, and what it answers.
#pragma once

#include <string>

#include "diameter/answer.h"
#include "tools/pdpe/scenario.h"

namespace rwgate::pdpe {

struct Parties {
  diameter::Origin self;
  diameter::Party gateway;

  [[nodiscard]] std::string session_id(const std::string& name) const {
    return self.host + ";" + name;
  }

  // What a request about a session begins with.
  void write_head(diameter::AvpWriter& writer, const Send& request) const {
    write_head(writer, request.application, session_id(request.name));
  }

  void write_head(diameter::AvpWriter& writer, std::uint32_t application,
                  const std::string& session) const {
    namespace avp = diameter::avp;
    writer.add(avp::kSessionId, session);
    writer.add(avp::kAuthApplicationId, application);
    writer.add(avp::kOriginHost, self.host);
    writer.add(avp::kOriginRealm, self.realm);
    writer.add(avp::kDestinationRealm, gateway.realm);
    writer.add(avp::kDestinationHost, gateway.host);
  }
};

class Role {
 public:
  Role() = default;
  Role(const Role&) = delete;
  Role& operator=(const Role&) = delete;
  virtual ~Role() = default;

  virtual diameter::AvpWriter compose(const Send& request, const Parties& parties) = 0;
  virtual void on_answer(const diameter::Message& /*answer*/) {}
  virtual diameter::Reply reply_to(const diameter::Message& request) = 0;
};

}  // namespace rwgate::pdpe
