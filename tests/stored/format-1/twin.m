function mpc = twin
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 100 1 1.1 0.9; 2 1 150 0 0 0 1 1 0 100 1 1.1 0.9];
mpc.gen = [1 150 0 500 -500 1 100 1 1000 0];
mpc.branch = [1 2 0 0.001 0 100 0 0 0 0 1; 1 2 0 0.001 0 100 0 0 0 0 1];
