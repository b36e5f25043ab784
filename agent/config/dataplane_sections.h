// The sections of the configuration that describe the data plane: ports, mode, routing, guard,
// dataplane, limits and link_control.
#pragma once

#include "config/field.h"
#include "dataplane/settings.h"

namespace rwgate::agent {

dataplane::Settings read_dataplane_sections(const config::Mapping& root);
void read_link_control(const config::Mapping& root, dataplane::PipelineSettings& settings);

}  // namespace rwgate::agent
