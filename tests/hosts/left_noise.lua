-- A source for Ardour, whose command line cannot import audio.
ardour { ["type"] = "dsp", name = "Left Noise", license = "MIT", author = "crossnull", description = "" }

function dsp_ioconfig() return { { audio_in = 2, audio_out = 2 } } end

function dsp_run(_, outputs, frames)
  local left, right = outputs[1]:array(), outputs[2]:array()
  for frame = 1, frames do left[frame], right[frame] = 0.05 * (math.random() - 0.5), 0 end
end
