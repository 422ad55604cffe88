# ECG-ID (Lugovaya), from PhysioNet: raw lead I at 500 Hz, 20 s a record, of 79 of its 90 people. It serves
# `cslearn identify`, and trains nothing. Settings were chosen on other recordings than those of the test.
defaults: [base/common@_here_, _self_]
name: ecgid
signal: ecg
channels: [0]
url: https://physionet.org/files/ecgiddb/1.0.0
annotations: [atr]
validation: [Person_01/rec_3, Person_01/rec_4, Person_02/rec_3, Person_02/rec_4, Person_03/rec_3,
  Person_03/rec_4, Person_09/rec_3, Person_09/rec_4, Person_10/rec_3, Person_10/rec_4, Person_24/rec_3,
  Person_24/rec_4, Person_25/rec_3, Person_25/rec_4, Person_26/rec_3, Person_26/rec_4, Person_28/rec_3,
  Person_28/rec_4, Person_30/rec_3, Person_30/rec_4, Person_32/rec_3, Person_32/rec_4, Person_34/rec_3,
  Person_34/rec_4, Person_35/rec_3, Person_35/rec_4, Person_36/rec_3, Person_36/rec_4, Person_40/rec_3,
  Person_40/rec_4, Person_42/rec_3, Person_42/rec_4, Person_46/rec_3, Person_46/rec_4, Person_51/rec_3,
  Person_51/rec_4, Person_52/rec_3, Person_52/rec_4, Person_53/rec_3, Person_53/rec_4, Person_59/rec_3,
  Person_59/rec_4, Person_61/rec_3, Person_61/rec_4, Person_63/rec_3, Person_63/rec_4, Person_71/rec_3,
  Person_71/rec_4, Person_72/rec_3, Person_72/rec_4]
test: [Person_01/rec_1, Person_01/rec_2, Person_02/rec_1, Person_02/rec_2, Person_03/rec_1, Person_03/rec_2,
  Person_04/rec_1, Person_04/rec_2, Person_05/rec_1, Person_05/rec_2, Person_06/rec_1, Person_06/rec_2,
  Person_07/rec_1, Person_07/rec_2, Person_08/rec_1, Person_08/rec_2, Person_09/rec_1, Person_09/rec_2,
  Person_10/rec_1, Person_10/rec_2, Person_11/rec_1, Person_11/rec_2, Person_12/rec_1, Person_12/rec_2,
  Person_13/rec_1, Person_13/rec_2, Person_14/rec_1, Person_14/rec_2, Person_15/rec_1, Person_15/rec_2,
  Person_16/rec_1, Person_16/rec_2, Person_17/rec_1, Person_17/rec_2, Person_18/rec_1, Person_18/rec_2,
  Person_19/rec_1, Person_19/rec_2, Person_20/rec_1, Person_20/rec_2, Person_21/rec_1, Person_21/rec_2,
  Person_22/rec_1, Person_22/rec_2, Person_23/rec_1, Person_23/rec_2, Person_24/rec_1, Person_24/rec_2,
  Person_25/rec_1, Person_25/rec_2, Person_26/rec_1, Person_26/rec_2, Person_27/rec_1, Person_27/rec_2,
  Person_28/rec_1, Person_28/rec_2, Person_29/rec_1, Person_29/rec_2, Person_30/rec_1, Person_30/rec_2,
  Person_31/rec_1, Person_31/rec_2, Person_32/rec_1, Person_32/rec_2, Person_33/rec_1, Person_33/rec_2,
  Person_34/rec_1, Person_34/rec_2, Person_35/rec_1, Person_35/rec_2, Person_36/rec_1, Person_36/rec_2,
  Person_37/rec_1, Person_37/rec_2, Person_38/rec_1, Person_38/rec_2, Person_39/rec_1, Person_39/rec_2,
  Person_40/rec_1, Person_40/rec_2, Person_41/rec_1, Person_41/rec_2, Person_42/rec_1, Person_42/rec_2,
  Person_43/rec_1, Person_43/rec_2, Person_44/rec_1, Person_44/rec_2, Person_45/rec_1, Person_45/rec_2,
  Person_46/rec_1, Person_46/rec_2, Person_47/rec_1, Person_47/rec_2, Person_48/rec_1, Person_48/rec_2,
  Person_49/rec_1, Person_49/rec_2, Person_50/rec_1, Person_50/rec_2, Person_51/rec_1, Person_51/rec_2,
  Person_52/rec_1, Person_52/rec_2, Person_53/rec_1, Person_53/rec_2, Person_54/rec_1, Person_54/rec_2,
  Person_55/rec_1, Person_55/rec_2, Person_56/rec_1, Person_56/rec_2, Person_57/rec_1, Person_57/rec_2,
  Person_58/rec_1, Person_58/rec_2, Person_59/rec_1, Person_59/rec_2, Person_60/rec_1, Person_60/rec_2,
  Person_61/rec_1, Person_61/rec_2, Person_62/rec_1, Person_62/rec_2, Person_63/rec_1, Person_63/rec_2,
  Person_64/rec_1, Person_64/rec_2, Person_65/rec_1, Person_65/rec_2, Person_66/rec_1, Person_66/rec_2,
  Person_67/rec_1, Person_67/rec_2, Person_68/rec_1, Person_68/rec_2, Person_69/rec_1, Person_69/rec_2,
  Person_70/rec_1, Person_70/rec_2, Person_71/rec_1, Person_71/rec_2, Person_72/rec_1, Person_72/rec_2,
  Person_73/rec_1, Person_73/rec_2, Person_75/rec_1, Person_75/rec_2, Person_76/rec_1, Person_76/rec_2,
  Person_77/rec_1, Person_77/rec_2, Person_78/rec_1, Person_78/rec_2, Person_79/rec_1, Person_79/rec_2,
  Person_80/rec_1, Person_80/rec_2]
