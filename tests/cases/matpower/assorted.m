function mpc = assorted
%ASSORTED  Two small feeders with one of each thing that the reader converts, in ohms and kW.
mpc.version = '2';
mpc.baseMVA = 10;

%   bus type Pd     Qd    Gs    Bs   area Vm  Va  baseKV      zone Vmax Vmin
mpc.bus = [
    10  3    0      0     0     0    1    1   5   110         1    1.03 0.98;
    11  1    400    100   0     0    1    1   0   20          1    1.06 0.95;
    12  1    1500   600   0.02  0.3  1    1   0   20          1    1.05 0.95;
    13  1    900    300   0     0    1    1   0   20          1    1.04 0.96;
    14  1    200    50    0     0    1    1   0   0.4         1    1.1  0.9;
    15  4    700    100   0     0    1    1   0   20          1    1.1  0.9;
    20  3    50     10    0     0    1    1   0   12/sqrt(3)  1    1.01 1.01;
    21  1    800    250   0     -0.1 1    1   0   12/sqrt(3)  1    1.1  0.9;
];
mpc.bus_name = {'Grid'; 'O''Hare; 50% [north]'; "Mill"; 'Farm'; 'Village'; 'Old works'; 'Depot'; 'Quay'};

%   bus Pg   Qg    Qmax Qmin Vg    mBase status Pmax Pmin
mpc.gen = [
    10  0    0     Inf  -Inf 1.02  10    1      Inf  0.2;
    13  0.5  0.1   0.4  -0.4 1     10    1      3    0;
    12  9    9     9    -9   1     10    0      9    0;
    20  0    0     5    -5   1.01  10    1      0.5  0;
    20  0.2  0     0    0    1.01  10    1      0.3  0;
    21  0.1  0     0.1  -0.1 1     10    1      1    0;
    14  -0.05 0    0    0    1     10    1      0    -0.1;
];
mpc.gen(:, 11:21) = 0;

%   from to r      x     b      rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
    10   11 0.004  0.06  -0.002 0     0     0     0.98  30    1      -360   360;
    11   12 0.9    1.1   0.003  0     0     0     0     0     1      -360   360;
    12   13 1.6    1.2   0      0.4   0     0     0     0     1      -360   360;
    13   12 2.4    3.0   0      0.9   0     0     0     0     1      -360   360;
    14   13 0.2    0.8   0      0     0     0     1.025 0     1      -360   360;
    13   15 1      1     0      0     0     0     0     0     1      -360   360;
    11   13 1      1     0      0     0     0     0     0     0      -360   360;
    21   20 0.5    0.4   0.001  0     0     0     0     0     1      -360   360;
];

mpc.gencost = [
    2 0 0 3  0.5  40   7    0    0  0;
    1 0 0 3  0    0    1    20   3  90;
    2 0 0 4  1    1    1    1    0  0;
    2 0 0 2  30   0    0    0    0  0;
    1 0 0 2  0.1  5    0.3  14   0  0;
    2 0 0 4  0    20   42   0    0  0;
    2 0 0 3  100  50   0    0    0  0;
    % reactive power
    2 0 0 3  2    0    0    0    0  0;
    2 0 0 3  1    0.3  2    0    0  0;
    2 0 0 1  0    0    0    0    0  0;
    2 0 0 3  1    0    0    0    0  0;
    2 0 0 1  0    0    0    0    0  0;
    2 0 0 3  4    0    0    0    0  0;
    2 0 0 1  0    0    0    0    0  0;
];

define_constants;
mpc.bus(:, [PD QD]) = mpc.bus(:, [PD QD]) / 1e3;
for k = [2:4, 6:size(mpc.branch, 1)]  % the transformers are in per unit already
    kv = mpc.bus(mpc.bus(:, BUS_I) == mpc.branch(k, F_BUS), BASE_KV);
    mpc.branch(k, BR_R:BR_X) = mpc.branch(k, BR_R:BR_X) / (kv^2 / mpc.baseMVA);
end
