// Runs zita-convolver on raw float files and prints the CPU nanoseconds of all its threads per block.
// Arguments: taps signal output inputs outputs length longest-partition density vector-mode blocks

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <fstream>
#include <unistd.h>
#include <vector>
#include <zita-convolver.h>

static const int BLOCK = 128;

static std::vector<float> read_floats(const char *path) {
    std::ifstream file(path, std::ios::binary | std::ios::ate);
    std::vector<float> values(file.tellg() / sizeof(float));
    file.seekg(0).read(reinterpret_cast<char *>(values.data()), values.size() * sizeof(float));
    return values;
}

static double cpu_ns() {
    timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return now.tv_sec * 1e9 + now.tv_nsec;
}

int main(int count, char **arguments) {
    if (count != 11) return 2;
    std::vector<float> taps = read_floats(arguments[1]), signal = read_floats(arguments[2]);
    const int inputs = atoi(arguments[4]), outputs = atoi(arguments[5]), length = atoi(arguments[6]);
    const int frames = signal.size() / inputs, blocks = atoi(arguments[10]);

    fftwf_import_wisdom_from_filename("zita-wisdom"); // Planning takes far longer than the run.
    Convproc convolver;
    convolver.set_options(Convproc::OPT_FFTW_MEASURE | (atoi(arguments[9]) ? Convproc::OPT_VECTOR_MODE : 0));
    if (convolver.configure(inputs, outputs, length, BLOCK, BLOCK, atoi(arguments[7]), atof(arguments[8]))) return 1;
    for (int path = 0; path < inputs * outputs; path++)
        if (convolver.impdata_create(path / outputs, path % outputs, 1, &taps[path * length], 0, length)) return 1;
    fftwf_export_wisdom_to_filename("zita-wisdom");
    if (convolver.start_process(0, SCHED_OTHER)) return 1;
    usleep(20000); // Its worker threads must be up before the first block.

    auto play = [&](int block) {
        for (int input = 0; input < inputs; input++)
            std::copy_n(&signal[input * frames + block * BLOCK % frames], BLOCK, convolver.inpdata(input));
        convolver.process(true);
    };
    std::vector<float> result(outputs * frames);
    for (int block = 0; block < frames / BLOCK; block++) {
        play(block);
        for (int output = 0; output < outputs; output++)
            std::copy_n(convolver.outdata(output), BLOCK, &result[output * frames + block * BLOCK]);
    }
    std::ofstream(arguments[3], std::ios::binary)
        .write(reinterpret_cast<char *>(result.data()), result.size() * sizeof(float));

    const double start = cpu_ns();
    for (int block = 0; block < blocks; block++) play(block);
    printf("%f\n", (cpu_ns() - start) / blocks);
    fflush(stdout);
    _exit(0); // An orderly stop sleeps for tenths of a second.
}
