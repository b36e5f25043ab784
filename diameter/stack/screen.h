// Makes a peer's octets safe for freeDiameter's parser, before it sees them.
//
// Version 1.2.1 trusts an AVP length below the header's size, and aborts the process on an answer
// that it cannot parse as far as the Result-Code.
#pragma once

#include <span>

#include "diameter/message.h"

namespace rwgate::diameter {

// CER, DWR and DPR with their answers: the only messages whose AVPs freeDiameter gets to read.
bool is_link_message(const Header& header);

// Edits the message in place, keeping its length:
//  - from a top-level AVP of impossible length on, the rest becomes one kBrokenAvp;
//  - in a link message, every AVP that is not both needed and well-formed becomes one that nobody
//    knows or must understand;
//  - what cannot be mended gets a bad version, on which freeDiameter closes the connection.
void screen(std::span<char> message);

}  // namespace rwgate::diameter
