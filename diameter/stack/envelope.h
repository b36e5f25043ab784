// Carries Rw messages through freeDiameter unread.
//
// freeDiameter runs the connections, capabilities exchange, watchdogs, failover and routing. Its
// dictionary parser is kept away from Rw: it aborts or stops the stack on some malformed input,
// and it answers faults by itself, without the AVPs that a PIA needs or any Charging-Rule-Report.
// So on arrival a message's octets are sealed into one AVP of a fixed, harmless message, and what
// we send is handed over encoded, as a relay would pass it on.
#pragma once

#include <optional>

#include "diameter/message.h"
#include "diameter/stack/free_diameter.h"

namespace rwgate::diameter::fd {

// Defines Rw's vendors and application, which the CER then advertises, and the envelope.
void register_application();

// A message as it stands.
std::optional<Message> encode(msg* message);

void seal(msg* message);

// Also takes an answer that freeDiameter made itself.
std::optional<Message> unseal(msg* message);

MessagePointer wrap(const Message& message);

}  // namespace rwgate::diameter::fd
