// freeDiameter's headers, and the few things that every user of them needs.
#pragma once

// clang-format off
#include <freeDiameter/freeDiameter-host.h>
#include <freeDiameter/libfdcore.h>
// clang-format on

#include <pthread.h>

#include <string>
#include <string_view>
#include <system_error>

#include "diameter/codes.h"

namespace rwgate::diameter::fd {

// For start-up, and for calls that only a lack of memory can fail.
inline void require(int error, std::string_view what) {
  if (error != 0) {
    throw std::system_error(error, std::generic_category(), std::string(what));
  }
}

// Of a base protocol AVP.
inline dict_object* model_of(AvpId id) {
  dict_object* model = nullptr;
  fd_dict_search(fd_g_config->cnf_dict, DICT_AVP, AVP_BY_CODE, &id.code, &model, ENOENT);
  return model;
}

// The fd_msg_browse macro does not compile as C++.
inline ::avp* browse(msg_or_avp* from, msg_brw_dir direction) {
  msg_or_avp* found = nullptr;
  fd_msg_browse_internal(from, direction, &found, nullptr);
  return static_cast<::avp*>(found);
}

inline msg_hdr& header_of(msg* message) {
  msg_hdr* header = nullptr;
  fd_msg_hdr(message, &header);
  return *header;
}

inline avp_hdr& header_of(::avp* item) {
  avp_hdr* header = nullptr;
  fd_msg_avp_hdr(item, &header);
  return *header;
}

inline avp_value value_of(std::string_view octets) {
  // freeDiameter copies it.
  return {.os = {reinterpret_cast<std::uint8_t*>(const_cast<char*>(octets.data())), octets.size()}};
}

inline bool append(msg* message, AvpId id, avp_value value) {
  ::avp* item = nullptr;
  if (fd_msg_avp_new(model_of(id), 0, &item) != 0) {
    return false;
  }
  if (fd_msg_avp_setvalue(item, &value) != 0 ||
      fd_msg_avp_add(message, MSG_BRW_LAST_CHILD, item) != 0) {
    fd_msg_free(item);
    return false;
  }
  return true;
}

// freeDiameter ends its threads by cancelling them, which would terminate the process if it
// struck inside a noexcept function. Callbacks that may reach a cancellation point hold one.
class Uncancellable {
 public:
  Uncancellable() { pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &before_); }
  Uncancellable(const Uncancellable&) = delete;
  Uncancellable& operator=(const Uncancellable&) = delete;
  ~Uncancellable() { pthread_setcancelstate(before_, nullptr); }

 private:
  int before_ = 0;
};

}  // namespace rwgate::diameter::fd
