// A sound card with no hardware. As a real one does, it keeps its volume in the route of the socket in use.
// SIGUSR1 plugs its headphones in or out. It prints its ID, and then each volume that it is given.

#include <pipewire/pipewire.h>
#include <signal.h>
#include <spa/monitor/device.h>
#include <spa/monitor/utils.h>
#include <spa/param/props.h>
#include <spa/pod/builder.h>
#include <spa/pod/parser.h>
#include <stdio.h>

static const char *const NAMES[] = {"analog-output-speaker", "analog-output-headphones"};
static float volumes[2][2] = {{0.125f, 0.0625f}, {0.008f, 0.008f}};
static int socket_in_use;
static struct spa_hook_list hooks;
static struct spa_param_info routes = {.id = SPA_PARAM_Route, .flags = SPA_PARAM_INFO_READWRITE};

static void announce(void) {
  routes.flags ^= SPA_PARAM_INFO_SERIAL;
  struct spa_device_info info = SPA_DEVICE_INFO_INIT();
  info.change_mask = SPA_DEVICE_CHANGE_MASK_PARAMS;
  info.params = &routes;
  info.n_params = 1;
  spa_device_emit_info(&hooks, &info);
}

static int add_listener(void *, struct spa_hook *listener, const struct spa_device_events *events, void *data) {
  spa_hook_list_append(&hooks, listener, events, data);
  announce();
  return 0;
}

static int sync_up(void *, int sequence) {
  spa_device_emit_result(&hooks, sequence, 0, 0, NULL);
  return 0;
}

static int enum_params(void *, int sequence, uint32_t id, uint32_t start, uint32_t, const struct spa_pod *) {
  if (id != SPA_PARAM_Route || start > 0) return 0;
  uint8_t buffer[1024];
  struct spa_pod_builder builder = SPA_POD_BUILDER_INIT(buffer, sizeof buffer);
  struct spa_pod_frame frame;
  spa_pod_builder_push_object(&builder, &frame, SPA_TYPE_OBJECT_ParamRoute, id);
  spa_pod_builder_add(&builder, SPA_PARAM_ROUTE_index, SPA_POD_Int(socket_in_use), SPA_PARAM_ROUTE_direction,
                      SPA_POD_Id(SPA_DIRECTION_OUTPUT), SPA_PARAM_ROUTE_device, SPA_POD_Int(7), SPA_PARAM_ROUTE_name,
                      SPA_POD_String(NAMES[socket_in_use]), SPA_PARAM_ROUTE_description, SPA_POD_String("Socket"), 0);
  spa_pod_builder_prop(&builder, SPA_PARAM_ROUTE_props, 0);
  spa_pod_builder_add_object(&builder, SPA_TYPE_OBJECT_Props, id, SPA_PROP_mute, SPA_POD_Bool(false),
                             SPA_PROP_channelVolumes,
                             SPA_POD_Array(sizeof(float), SPA_TYPE_Float, 2, volumes[socket_in_use]));
  struct spa_result_device_params result = {.id = id, .next = 1, .param = spa_pod_builder_pop(&builder, &frame)};
  spa_device_emit_result(&hooks, sequence, 0, SPA_RESULT_TYPE_DEVICE_PARAMS, &result);
  return 0;
}

static int set_param(void *, uint32_t id, uint32_t, const struct spa_pod *param) {
  int index, device;
  struct spa_pod *props, *gains;
  if (id != SPA_PARAM_Route ||
      spa_pod_parse_object(param, SPA_TYPE_OBJECT_ParamRoute, NULL, SPA_PARAM_ROUTE_index, SPA_POD_Int(&index),
                           SPA_PARAM_ROUTE_device, SPA_POD_Int(&device), SPA_PARAM_ROUTE_props,
                           SPA_POD_Pod(&props)) < 0 ||
      spa_pod_parse_object(props, SPA_TYPE_OBJECT_Props, NULL, SPA_PROP_channelVolumes, SPA_POD_Pod(&gains)) < 0 ||
      index != socket_in_use || device != 7)
    return -EINVAL;
  spa_pod_copy_array(gains, SPA_TYPE_Float, volumes[index], 2);
  printf("%s %.4f %.4f\n", NAMES[index], volumes[index][0], volumes[index][1]);
  announce();
  return 0;
}

static void plug(void *, int) {
  socket_in_use ^= 1;
  announce();
}

static void bound(void *, uint32_t id) { printf("card %u\n", id); }

int main(void) {
  setlinebuf(stdout);
  pw_init(NULL, NULL);
  spa_hook_list_init(&hooks);
  struct pw_main_loop *loop = pw_main_loop_new(NULL);
  pw_loop_add_signal(pw_main_loop_get_loop(loop), SIGUSR1, plug, NULL);
  struct pw_core *core = pw_context_connect(pw_context_new(pw_main_loop_get_loop(loop), NULL, 0), NULL, 0);
  static const struct spa_device_methods methods = {SPA_VERSION_DEVICE_METHODS, add_listener, sync_up, enum_params,
                                                    set_param};
  struct spa_device card = {SPA_INTERFACE_INIT(SPA_TYPE_INTERFACE_Device, SPA_VERSION_DEVICE, &methods, NULL)};
  struct pw_properties *properties = pw_properties_new("media.class", "Audio/Device", "device.name", "card", NULL);
  struct pw_proxy *proxy = pw_core_export(core, SPA_TYPE_INTERFACE_Device, &properties->dict, &card, 0);
  static const struct pw_proxy_events events = {PW_VERSION_PROXY_EVENTS, .bound = bound};
  struct spa_hook listener;
  pw_proxy_add_listener(proxy, &listener, &events, NULL);
  return pw_main_loop_run(loop);
}
