-- Builds a session with an automated head, saves it, reopens it and exports it. Runs in a scratch folder
-- that holds motion.csv (time_s, y_m, yaw_deg).
local folder, rate = os.getenv("HOME"), 48000

local function parameter(insert, name)
  local plugin = insert:plugin(0)
  for index = 0, plugin:parameter_count() - 1 do
    local id = plugin:nth_parameter(index, false)
    if plugin:parameter_label(id) == name then
      local which = Evoral.Parameter(ARDOUR.AutomationType.PluginAutomation, 0, id)
      return insert:to_automatable():automation_control(which, true)
    end
  end
  error("no parameter " .. name)
end

AudioEngine:set_backend("None (Dummy)", "", "")
local session = assert(create_session(folder .. "/session", "session", rate))
local track = session:new_audio_track(2, 2, nil, 1, "", ARDOUR.PresentationInfo.max_order, ARDOUR.TrackMode.Normal, true):front()
local crossnull = ARDOUR.LuaAPI.new_plugin(session, "Crossnull", ARDOUR.PluginType.VST3, "")
assert(not crossnull:isnil(), "the scan did not find the plugin")
track:add_processor_by_index(ARDOUR.LuaAPI.new_luaproc(session, "Left Noise"), 0, nil, true)
track:add_processor_by_index(crossnull, 1, nil, true)

local insert = crossnull:to_insert()
local sideways, yaw, model = parameter(insert, "Head Y"), parameter(insert, "Yaw"), parameter(insert, "Head Model")

-- Ardour only reads a VST3's latency again, and does not restart it.
local function reaches(samples)
  for _ = 1, 100 do
    if insert:signal_latency() == samples then return true end
    sleep(0.1)
  end
end
-- It lists no parameter that cannot be automated, so presets make the change.
for _, step in ipairs({ { "low", 240 }, { "normal", 1152 } }) do
  assert(insert:plugin(0):load_preset(insert:plugin(0):preset_by_label(step[1])), "the preset did not load")
  assert(reaches(step[2]), "the " .. step[1] .. " latency was never reported")
end
model:set_value(3, PBD.GroupControlDisposition.NoGroup) -- Free Field

local last = 0
for line in io.lines(folder .. "/motion.csv") do
  local time_s, y_m, yaw_deg = line:match("^(%d[^,]*),([^,]+),([^,]+)$")
  if time_s then
    last = math.floor(time_s * rate + 0.5)
    sideways:alist():list():add(Temporal.timepos_t(last), tonumber(y_m), false, false)
    yaw:alist():list():add(Temporal.timepos_t(last), tonumber(yaw_deg), false, false)
  end
end
sideways:set_automation_state(ARDOUR.AutoState.Play)
yaw:set_automation_state(ARDOUR.AutoState.Play)
sleep(0.5) -- Parameters reach a VST3 plugin with its audio.
session:save_state("", false, false, false, false, false)
close_session()

session = assert(load_session(folder .. "/session", "session"))
local export = session:simple_export()
export:set_name("feeds")
export:set_folder(folder .. "/export")
export:set_range(0, last)
export:set_preset("75969a1c-3133-4694-864b-a1fa50e43348") -- WAV at the session's rate
assert(export:check_outputs() and export:run_export(), "the export failed")
assert(io.open(folder .. "/export/finished", "w")):close()
close_session()
