// Has freeDiameter call a function of ours in place of one of its own, or of the C library's.
//
// Only its two libraries are affected, so the replacement can call the original by name. Defining
// the symbol ourselves would change it for the whole process, and would fail unnoticed in a
// library that binds its own calls.
#pragma once

#include <string_view>

namespace rwgate::diameter::fd {

// Before freeDiameter starts a thread. Throws if it makes no such call through its offset tables.
void redirect_symbol(std::string_view name, void* replacement);

// The original is given only so that the types must agree.
template <typename Result, typename... Arguments>
void redirect(std::string_view name, Result (* /*original*/)(Arguments...),
              Result (*replacement)(Arguments...)) {
  redirect_symbol(name, reinterpret_cast<void*>(replacement));
}

}  // namespace rwgate::diameter::fd
