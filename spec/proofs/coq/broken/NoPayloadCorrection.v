(** Payload never adds the payload correction.

    In model/DPF.v:
    - if bit leaf then xor y (W pub) else y
    + y
*)

Theorem dpf_correct_is_false : ~ dpf_correct.
Proof.
  intros H. edestruct (H Refuting.flat_prg 1%N 0%N [u8 1] (zeros 48)) with (x := 0%N) as (_ & ? & ? & ? & ? & E0 & E1 & Hpoint & _);
    [now vm_compute .. |].
  vm_compute in E0, E1. injection E0 as <- <-. injection E1 as <- <-. now destruct Hpoint.
Qed.
