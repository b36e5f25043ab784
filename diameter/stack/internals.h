// What freeDiameter 1.2.1 exports but does not declare. No structure's layout is assumed.
#pragma once

#include "diameter/stack/free_diameter.h"

struct cnxctx;  // NOLINT(readability-identifier-naming): a transport connection.

extern "C" {
void fd_cnx_addstate(cnxctx* transport, std::uint32_t flags);
void fd_cnx_destroy(cnxctx* transport);
int fd_cnx_getcred(cnxctx* transport, const gnutls_datum_t** chain, unsigned* length);
int fd_cnx_getproto(cnxctx* transport);
int fd_cnx_recv_setaltfifo(cnxctx* transport, fifo* events);
int fd_cnx_send(cnxctx* transport, unsigned char* octets, std::size_t size);
fifo* fd_cnx_target_queue(cnxctx* transport);
int fd_p_ce_process_receiver(peer_hdr* peer);
int fd_p_dw_reopen(peer_hdr* peer);
int fd_peer_handle_newCER(msg** cer, cnxctx** transport);  // NOLINT(readability-identifier-naming)
int fd_psm_change_state(peer_hdr* peer, int state);
void fd_psm_cleanup(peer_hdr* peer, int terminate);
void fd_psm_events_free(peer_hdr* peer);
void fd_psm_next_timeout(peer_hdr* peer, int add_jitter, int seconds);
}

namespace rwgate::diameter::fd {

// A transport with this flag gives up waiting, and reports no more errors.
inline constexpr std::uint32_t kTransportIsClosing = 1;

// An input of a peer's state machine. Whoever takes one owns its data.
struct PeerEvent {
  enum Code : int {
    kTerminate = 1500,
    kMessage = 1501,  // Its octets, from malloc().
    kTransportFailed = 1502,
    kCaller = 1505,   // A new connection, whose CER names this peer.
    kDialled = 1506,  // Its transport.
    kTimeout = 1508,
  };

  int code = kTimeout;
  std::size_t size = 0;
  void* data = nullptr;
};

}  // namespace rwgate::diameter::fd
